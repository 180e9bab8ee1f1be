"""`caim init`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from caim._files import write_text
from caim.cli import say
from caim.cli.shared.output import check_outputs


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", default=Path("site.toml"), help="(site.toml)")
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--captures", type=Path, nargs="+", metavar="FILE", help="one per array, or locators' logs"
    )
    source.add_argument("--silabs", type=Path, metavar="JSON", help="Silicon Labs' site file")
    source.add_argument("--example", action="store_true", help="also write simulated captures")
    parser.add_argument(
        "--route", type=Path, metavar="FILE", help="the GPX or CSV track of arrays that move"
    )


def run(arguments: Namespace) -> None:
    """Write a site file, and with --example captures for it."""
    from caim.io.bearings.reading import refuse_log
    from caim.io.reading import format_of, head_of
    from caim.io.routes import read_route
    from caim.site import example_tags, example_walls, locators, template

    path, captures = arguments.file, arguments.captures or []
    for file in captures:
        # A locator's table of angles may name its place too.
        if file.is_file() and format_of(head_of(file)) != "angles":
            refuse_log(file)
    if arguments.route:
        if arguments.example or arguments.silabs:
            raise ValueError("--route goes with --captures; leave out --example and --silabs")
        read_route(arguments.route)
    names: tuple[str, ...] = (*template.EXAMPLE_FILES, *template.WALK_FILES, template.WALK_SITE)
    names += example_tags.TAG_FILES + example_walls.WALL_FILES
    examples = [path.parent / name for name in names * arguments.example]
    inputs = [*captures, arguments.silabs, arguments.route]
    check_outputs(site=path, inputs=inputs, force=arguments.force)
    for file in examples:
        if file.exists() and not arguments.force:
            raise FileExistsError(f"{file} exists; choose another folder, or pass --force")
    check_outputs(*examples, site=path, force=True)
    if arguments.silabs:
        text = locators.site_text(locators.silabs_locators(arguments.silabs), "mqtt://localhost")
        write_text(path, text)
        say(f"wrote {path}; enter the region and the broker, then run: caim track {path} --serve")
        return
    text = template.site_text(path.parent, captures, arguments.route)
    if arguments.example:
        template.write_example_captures(path.parent)
        template.write_example_walk(path.parent)
        standing = ", ".join(map(str, examples[: len(template.EXAMPLE_FILES)]))
        say(f"wrote {standing}, of a source at {template.EXAMPLE_SOURCE}")
        example_tags.write_example_tags(path.parent)
        walk, tags = (path.parent / name for name in (template.WALK_SITE, example_tags.SITE))
        say(f"wrote {walk} and its captures, of an uncalibrated walk; it says what to try")
        say(f"wrote {tags}, its log and its plan, of moving tags; try: caim track {tags} --serve")
        example_walls.write_example_walls(path.parent)
        walls = path.parent / example_walls.SITE
        say(f"wrote {walls} and its capture, of one access point; try: caim track {walls} --serve")
    write_text(path, text)
    todo = "" if arguments.example else "enter each array's layout, position and orientation, then "
    say(f"wrote {path}; {todo}run: caim check {path}")
