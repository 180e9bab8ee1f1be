import base64
import io
import re
import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from floor_plans import (
    KINDS,
    LOCATORS,
    QUARTERS,
    RED,
    REGION,
    WHITE,
    angles_of,
    marked_plan,
    point_at,
    svg,
)
from moving_captures import intel_records, write_captures, write_site

import caim
from caim import plots
from caim.calibration.correction import Correction
from caim.channel import Room, simulate
from caim.channel.drawing import write_room_plan
from caim.picture import MOST_BYTES, Picture
from caim.plots.backdrop import pixels_of

Image = pytest.importorskip("PIL.Image")
pytestmark = pytest.mark.filterwarnings("error")


def colours_at(figure, places):
    stream = io.BytesIO()
    figure.savefig(stream, format="png")
    image = Image.open(stream).convert("RGB")
    plan = next(axes for axes in figure.axes if axes.images)
    pixels = plan.transData.transform(places).astype(int).tolist()
    return np.array([image.getpixel((x, image.height - y)) for x, y in pixels])


def written(folder, content):
    (folder / "plan").write_bytes(content.encode() if isinstance(content, str) else content)
    return Picture(folder / "plan", (0, 20), (0, 10))


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_lies_the_right_way_up(tmp_path, kind):
    figure = plots.site_plan(LOCATORS, region=REGION, picture=marked_plan(tmp_path, kind))
    assert colours_at(figure, QUARTERS) == pytest.approx(np.array([RED, *[WHITE] * 3]), abs=5)


def test_every_plan_takes_a_picture_and_locators(tmp_path):
    picture, angles = marked_plan(tmp_path, "png", y=(10, 0)), angles_of((12, 5))
    fix = caim.locate(LOCATORS, angles, region=REGION)
    corrections = tuple(Correction(each.name, (), ()) for each in LOCATORS)
    walked = caim.Calibration(corrections, 2.4e9, walk=((11, 5, 1), (12, 6, 1)))
    figures = [
        plots.floor_plan(LOCATORS, angles, None, fix, picture=picture),
        plots.track_figure(LOCATORS, [point_at((12, 5), "1")], region=REGION, picture=picture),
        plots.walk_plan(LOCATORS, walked, region=REGION, picture=picture),
    ]
    for figure in figures:
        assert colours_at(figure, [(8, 1), (8, 9)]) == pytest.approx(np.array([RED, WHITE]), abs=5)
    assert [line.get_label() for line in figures[0].axes[0].lines].count("agrees") == 4


def test_the_figure_of_a_bearing_takes_locators():
    arrays = [caim.Array.ula(8, 0.028, field_of_view=180), caim.Array.locator(orientation=90)]
    scene = simulate(arrays[:1], bearing=40, snr=20)
    inputs = arrays, [scene.csi[0], caim.Angles(-50.0)], scene.frequency
    figure = plots.bearing_figure(*inputs, caim.estimate(*inputs))
    assert figure.axes[0].lines[1].get_xdata() == pytest.approx(40)


def test_a_rooms_plan_has_its_walls_in_place(tmp_path):
    room = Room(partitions=[((5, 0), (5, 4))], scatterers=0)
    picture = write_room_plan(room, tmp_path / "room.svg")
    figure = plots.site_plan(room.arrays(), region=room.region, picture=picture)
    greys = colours_at(figure, [(5, 1.5), (-0.13, 7.5), (5, 7.5), (9.5, 1.5)]).mean(axis=1)
    assert (greys < 200).tolist() == [True, True, False, False]


def test_an_svg_loads_no_file_and_keeps_what_is_embedded(tmp_path):
    Image.new("RGB", (4, 4), "blue").save(blue := tmp_path / "blue.png")
    embedded = f"data:image/png;base64,{base64.b64encode(blue.read_bytes()).decode()}"
    inside = f"""<image href="{blue}" x="20" width="20" height="20"/>
        <image xlink:href="{blue}" y="20" width="20" height="20"/>
        <image xlink:href="{embedded}" x="20" y="20" width="20" height="20"/>
        <script>1</script><g onclick="1"/>"""
    picture = written(tmp_path, svg(inside))
    assert pixels_of(picture)[600::1200, 600::1200, :3].reshape(4, 3).tolist() == [
        [*RED], [*WHITE], [*WHITE], [0, 0, 255]
    ]  # fmt: skip
    assert not re.search(b"script|onclick", picture.read()[0])


def test_text_in_an_unknown_font_and_deep_greys_are_drawn(tmp_path):
    text = '<text x="22" y="36" font-family="No Such Font" font-size="12">H</text>'
    assert pixels_of(written(tmp_path, svg(text)))[1300:, 1300:, 0].min() == 0
    Image.fromarray(np.full((4, 4), 0x8000, np.uint16)).save(tmp_path / "grey.png")
    assert pixels_of(Picture(tmp_path / "grey.png", (0, 1), (0, 1)))[0, 0, 0] == 128


def png_of_size(width, height):
    chunks = b"IHDR" + struct.pack(">II5B", width, height, 8, 0, 0, 0, 0), b"IEND"
    framed = (struct.pack(f">I{len(c)}sI", len(c) - 4, c, zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no PNG, JPEG or SVG"),
        ("%PDF-1.7", "no PNG, JPEG or SVG"),
        (svg()[:-9], "damaged SVG"),
        ('<!DOCTYPE svg [<!ENTITY e SYSTEM "plan">]>' + svg("&e;"), "damaged SVG"),
        ("<svg/>", "xmlns"),
        (svg(size='width="100%"'), "viewBox"),
        (svg("<g>" * 5000 + "</g>" * 5000), "too deeply"),
        (png_of_size(20_000, 20_000), "20000 x 20000 pixels"),
        (png_of_size(4, 4), "cannot be drawn"),
    ],
    ids=range(9),
)
def test_a_bad_picture_is_named(tmp_path, content, words):
    with pytest.raises(ValueError, match=f"the floor plan .*plan .*{words}"):
        pixels_of(written(tmp_path, content))


@pytest.mark.parametrize("kind", ["png", "jpg"])
def test_a_picture_that_is_cut_short_or_too_long_is_refused_without_decoding(tmp_path, kind):
    content = marked_plan(tmp_path, kind).path.read_bytes()
    for length in range(4, len(content), 41):
        with pytest.raises(ValueError, match="cut short"):
            written(tmp_path, content[:length]).read()
    with pytest.raises(ValueError, match="over 32 MB"):
        written(tmp_path, content + bytes(MOST_BYTES)).read()


def test_a_picture_needs_its_edges_and_an_svg_its_extra(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="opposite edges"):
        Picture("plan.png", (1, 1), (0, 1))
    with pytest.raises(TypeError, match=r"Picture\(path, x, y\)"):
        plots.site_plan(LOCATORS, picture="plan.png")
    monkeypatch.setitem(sys.modules, "resvg_py", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        pixels_of(written(tmp_path, svg("<g/>")))


@pytest.mark.parametrize("count", [12, 400])
def test_tags_names_are_plain_text_and_cover_no_other(count):
    places = np.random.default_rng(0).random((count, 3, 2)) * [20, 10]
    points = [point_at(p, f"t{n}", t) for n, own in enumerate(places) for t, p in enumerate(own)]
    names = {f"t{n}": rf"_$\x{n}$" for n in range(0, count, 2)}
    figure = plots.track_figure(LOCATORS, points, region=REGION, names=names)
    figure.draw_without_rendering()
    texts = [text for text in [*figure.axes[0].texts, *figure.legends[0].texts] if text.get_text()]
    boxes = [text.get_window_extent() for text in texts]
    assert sum("_" in text.get_text() for text in texts) >= 6
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.filterwarnings("ignore::caim.CaimWarning")
@pytest.mark.parametrize("command", ["check", "locate", "locate --packets 2", "track"])
def test_commands_draw_the_sites_picture_and_miss_it_before_they_start(run, tmp_path, command):
    write_captures(tmp_path, intel_records(5))
    write_site(tmp_path)
    with Path("site.toml").open("a") as site:
        site.write('\n[plan]\npicture = "plan.png"\nx = [0, 10]\ny = [0, 8]\n')
    refused = run(f"{command} site.toml --plot out.png", status=1)
    assert "plan.png is no file" in refused.err
    assert not refused.out
    marked_plan(tmp_path, "png")
    run(f"{command} site.toml --plot out.png")
    assert (np.asarray(Image.open("out.png").convert("RGB")) == RED).all(axis=2).sum() > 1000
