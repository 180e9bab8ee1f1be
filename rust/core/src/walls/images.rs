//! The mirror images of one array, and the routes by which a source reaches it through them.
//!
//! Each image looks into the room through a window, the part of its wall that its parent sees. So
//! only sequences of walls that some ray takes are kept, as in beam tracing.

use super::plan::{Place, Plan, Wall};
use crate::constants::*;
use nalgebra::{Matrix2, Vector3};
use std::sync::Arc;

type Point = Vector3<f64>;

/// The first is the array itself, and has no wall.
struct Image {
    parent: usize,
    wall: usize,
    centre: Place,
    /// What turns a direction at the image into that at the array.
    turn: Matrix2<f64>,
    /// Three half-planes `normal . place > least`: beyond the window, and between its edges.
    bounds: [(Place, f64); 3],
}

pub struct Images {
    plan: Arc<Plan>,
    height: f64,
    all: Vec<Image>,
    /// For each wall, whether the array is so near that a plan cannot tell on which side.
    is_mount: Vec<bool>,
}

/// One way from a source to the array.
#[derive(Clone, Copy, Debug)]
pub struct Route {
    image: u32,
    /// Whether it also meets the floor (0) or the ceiling (1).
    level: Option<u8>,
    /// Its expected share of the power of all routes.
    pub share: f32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Surface {
    Wall(usize),
    Floor,
    Ceiling,
}

impl Image {
    fn sees(&self, place: &Place) -> bool {
        self.bounds.iter().all(|(normal, least)| normal.dot(place) > *least)
    }

    /// The image in a wall of this one, which is at `index`; none if it sees nothing of that wall.
    fn mirrored(&self, index: usize, (at, wall): (usize, &Wall)) -> Option<Self> {
        let mut window = wall.ends;
        for (normal, least) in &self.bounds {
            match window.map(|end| normal.dot(&end) - least - 1e-9) {
                [a, b] if a <= 0.0 && b <= 0.0 => return None,
                [a, b] if a * b < 0.0 => {
                    window[usize::from(b < 0.0)] = window[0].lerp(&window[1], a / (a - b));
                }
                _ => (),
            }
        }
        let side = wall.side(&self.centre);
        let centre = self.centre - wall.normal * (2.0 * side);
        let edge = |own: usize| {
            let along = window[own] - centre;
            let normal =
                Place::new(-along.y, along.x) * along.perp(&(window[1 - own] - centre)).signum();
            (normal, normal.dot(&centre))
        };
        let (inwards, mirror) =
            (wall.normal * side.signum(), wall.normal * wall.normal.transpose());
        (side.abs() > 1e-6).then(|| Self {
            parent: index,
            wall: at,
            centre,
            turn: self.turn * (Matrix2::identity() - 2.0 * mirror),
            bounds: [(inwards, inwards.dot(&window[0])), edge(0), edge(1)],
        })
    }
}

impl Images {
    pub fn new(plan: &Arc<Plan>, centre: &Point) -> Self {
        let (turn, bounds) = (Matrix2::identity(), [(Place::zeros(), -1.0); 3]);
        let mut all =
            vec![Image { parent: 0, wall: usize::MAX, centre: centre.xy(), turn, bounds }];
        let mut parents = 0..1;
        for _ in 0..MOST_BOUNCES {
            if parents.len() * plan.walls.len() > MOST_MIRRORINGS {
                break;
            }
            for parent in parents.clone() {
                for wall in plan.walls.iter().enumerate().filter(|own| own.1.strength > 0.0) {
                    all.extend(all[parent].mirrored(parent, wall));
                }
            }
            parents = parents.end..all.len();
        }
        let is_mount = plan.walls.iter().map(|own| own.distance(&centre.xy()) < MOUNTED).collect();
        Self { plan: Arc::clone(plan), height: centre.z, all, is_mount }
    }

    /// An image and its ancestors, without the array: one for each bounce, from the source on.
    fn lineage(&self, image: usize) -> impl Iterator<Item = &Image> {
        let indices = std::iter::successors(Some(image), |&at| Some(self.all[at].parent));
        indices.take_while(|&at| at > 0).map(|at| &self.all[at])
    }

    pub fn walls(&self, route: &Route) -> impl Iterator<Item = usize> + '_ {
        self.lineage(route.image as usize).map(|own| own.wall)
    }

    /// The source, each bounce and the array, in plan.
    fn corners(&self, image: usize, source: Place) -> impl Iterator<Item = Place> + '_ {
        let bounces = self.lineage(image).scan(source, |last, own| {
            *last = self.plan.walls[own.wall].meeting(&own.centre, last);
            Some(*last)
        });
        [source].into_iter().chain(bounces).chain([self.all[0].centre])
    }

    /// The amplitude that is left after the walls that a route passes through.
    fn passing(&self, image: usize, source: Place, model: &Model) -> f64 {
        let (mut from, mut crossed) = (source, 0);
        for to in self.corners(image, source).skip(1) {
            let is_last = to == self.all[0].centre;
            let hides = |(wall, is_mount): &(&Wall, &bool)| {
                !(is_last && **is_mount) && wall.is_crossed(&from, &to)
            };
            crossed += self.plan.walls.iter().zip(&self.is_mount).filter(hides).count();
            from = to;
        }
        model.wall_passing.powi(crossed as i32)
    }

    /// Whether the direct ray from a source leaves the whole plan behind before it reaches the array.
    pub fn is_outside(&self, source: &Point) -> bool {
        let (walls, centre) = (&self.plan.walls, &self.all[0].centre);
        let is_outer = |wall: &Wall| {
            let sides = || {
                walls
                    .iter()
                    .flat_map(|own| own.ends)
                    .map(|end| wall.side(&end) * wall.side(centre).signum())
            };
            sides().all(|side| side < MOUNTED) && sides().any(|side| side < -MOUNTED)
        };
        let apart = walls.iter().zip(&self.is_mount).filter(|own| !own.1);
        apart.map(|own| own.0).any(|wall| wall.is_crossed(&source.xy(), centre) && is_outer(wall))
    }

    /// The direct route and then the strongest others. The array hears directions that are not
    /// `in_view` only faintly.
    pub fn routes(
        &self,
        source: &Point,
        in_view: impl Fn(f64, f64) -> bool,
        model: &Model,
    ) -> Vec<Route> {
        let place = source.xy();
        let seen = self.all.iter().enumerate().filter(|own| own.1.sees(&place));
        let unhidden = |(at, own): (usize, &Image)| {
            let offset = own.turn * (place - own.centre);
            let length = offset.norm().hypot(source.z - self.height).max(NEAREST_SOURCE);
            let reflection = |bounce: &Image| {
                let wall = &self.plan.walls[bounce.wall];
                wall.reflection((bounce.turn * wall.normal).dot(&offset).abs() / length, model)
            };
            let gain = if in_view(offset.x, offset.y) { 1.0 } else { model.behind };
            let gain = gain * self.lineage(at).map(reflection).product::<f64>();
            (at, gain * length.powf(-model.spreading), length)
        };
        let mut candidates = Vec::from_iter(seen.map(unhidden));
        candidates[1..].sort_by(|a, b| b.1.total_cmp(&a.1));
        let (mut routes, most) = (Vec::<Route>::new(), (model.most_routes as usize).max(1));
        for (image, amplitude, length) in candidates {
            // The search for what hides a route is the costly part, and only makes it weaker.
            if routes.get(most - 1).is_some_and(|last| f64::from(last.share) > amplitude.powi(2)) {
                break;
            }
            let power = (amplitude * self.passing(image, place, model)).powi(2).max(1e-30);
            let flat = Route { image: image as u32, level: None, share: power as f32 };
            routes.push(flat);
            for level in (0..2).filter(|&at| self.plan.levels[usize::from(at)].is_some()) {
                let route = Route { level: Some(level), ..flat };
                let farther = (length / self.ray(&route, source, None).norm()).min(1.0);
                let gain = model.level_reflection * farther.powf(model.spreading);
                routes.push(Route { share: (power * gain * gain) as f32, ..route });
            }
            routes[1..].sort_by(|a, b| b.share.total_cmp(&a.share));
            routes.truncate(most);
        }
        let sum: f32 = routes.iter().map(|own| own.share).sum();
        routes.iter().map(|own| Route { share: own.share / sum, ..*own }).collect()
    }

    /// From the array to the source's image. One wall may be `moved` along its normal.
    #[inline]
    pub fn ray(&self, route: &Route, source: &Point, moved: Option<(usize, f64)>) -> Point {
        let own = &self.all[route.image as usize];
        let mut offset = own.turn * (source.xy() - own.centre);
        if let Some((wall, shift)) = moved {
            for bounce in self.lineage(route.image as usize).filter(|own| own.wall == wall) {
                offset -= bounce.turn * self.plan.walls[wall].normal * (2.0 * shift);
            }
        }
        let level = route.level.and_then(|at| self.plan.levels[usize::from(at)]);
        offset.push(level.map_or(source.z, |own| 2.0 * own - source.z) - self.height)
    }

    /// What a route bounces off, and its points from the source to the array.
    pub fn traced(&self, route: &Route, source: &Point) -> (Vec<Surface>, Vec<Point>) {
        let (ray, corners) = (
            self.ray(route, source, None),
            Vec::from_iter(self.corners(route.image as usize, source.xy())),
        );
        let mut surfaces = Vec::from_iter(self.walls(route).map(Surface::Wall));
        // Unfolded, the height changes evenly along the way.
        let (mut points, mut left) = (Vec::new(), ray.xy().norm());
        for (at, corner) in corners.iter().enumerate() {
            left -= (corner - corners[at.max(1) - 1]).norm();
            let share = if at == 0 { 1.0 } else { left.max(0.0) / ray.xy().norm().max(1e-9) };
            points.push(corner.push(self.height + ray.z * share));
        }
        let level = route.level.and_then(|at| Some((at, self.plan.levels[usize::from(at)]?)));
        if let Some((kind, level)) = level {
            let is_past = |own: &Point| (own.z - level) * (self.height - level) >= 0.0;
            let at = points[1..].iter().position(is_past).unwrap_or(surfaces.len());
            let (before, after) = (points[at], points[at + 1]);
            let share = (level - before.z) / (after.z - before.z);
            points[..=at].iter_mut().for_each(|own| own.z = 2.0 * level - own.z);
            points.insert(at + 1, before.lerp(&after, if share.is_finite() { share } else { 0.5 }));
            surfaces.insert(at, [Surface::Floor, Surface::Ceiling][usize::from(kind)]);
        }
        (surfaces, points)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ring(corners: &[[f64; 2]]) -> Arc<Plan> {
        let wall = |at: usize| Wall::new([corners[at], corners[(at + 1) % corners.len()]], 1.0);
        Plan { walls: (0..corners.len()).map(wall).collect(), levels: [Some(0.0), Some(3.0)] }
            .into()
    }

    fn all_routes(images: &Images, source: &Point) -> Vec<Route> {
        images.routes(source, |_, _| true, &Model { most_routes: 1e4, ..Model::default() })
    }

    #[test]
    fn a_box_has_each_image_of_the_lattice_once() {
        let (centre, source) = (Point::new(1.0, 2.0, 1.0), Point::new(6.3, 3.9, 1.0));
        let images = Images::new(&ring(&[[0.0, 0.0], [8.0, 0.0], [8.0, 5.0], [0.0, 5.0]]), &centre);
        let routes = all_routes(&images, &source);
        let flat = routes.iter().filter(|own| own.level.is_none());
        let rays = Vec::from_iter(flat.map(|own| images.ray(own, &source, None) + centre));
        let along = |cell: i32, side: f64, own: f64| {
            f64::from(cell) * side + if cell % 2 == 0 { own } else { side - own }
        };
        let cells = (-3..=3i32).flat_map(|i| (i.abs() - 3..=3 - i.abs()).map(move |j| (i, j)));
        assert_eq!(rays.len(), cells.clone().count());
        for (i, j) in cells {
            let image = Point::new(along(i, 8.0, source.x), along(j, 5.0, source.y), 1.0);
            assert!(rays.iter().any(|own| (own - image).norm() < 1e-9), "{i}, {j}");
        }
    }

    #[test]
    fn a_moved_wall_gives_the_rays_of_a_plan_drawn_so() {
        let (centre, source) = (Point::new(1.0, 2.0, 2.2), Point::new(5.3, 3.4, 1.0));
        let [drawn, moved] = [0.0, 0.01]
            .map(|y| Images::new(&ring(&[[0.0, y], [9.0, y], [9.0, 6.0], [0.0, 4.0]]), &centre));
        let known = all_routes(&moved, &source);
        for route in all_routes(&drawn, &source) {
            let ray = drawn.ray(&route, &source, Some((0, 0.01)));
            assert!(known.iter().any(|own| (moved.ray(own, &source, None) - ray).norm() < 1e-9));
        }
    }

    #[test]
    fn traced_paths_are_as_long_as_their_rays_and_meet_their_surfaces() {
        let plan = ring(&[[0.0, 0.0], [9.0, 1.0], [8.0, 4.0], [4.0, 4.0], [4.0, 8.0], [-1.0, 7.0]]);
        let (centre, source) = (Point::new(1.0, 6.0, 2.4), Point::new(7.0, 2.0, 0.9));
        let images = Images::new(&plan, &centre);
        let routes = all_routes(&images, &source);
        assert!(routes.len() > 30);
        for route in routes {
            let (surfaces, points) = images.traced(&route, &source);
            let length: f64 = points.windows(2).map(|own| (own[1] - own[0]).norm()).sum();
            assert!((length - images.ray(&route, &source, None).norm()).abs() < 1e-9);
            assert!(
                (points[0] - source).norm() + (points[points.len() - 1] - centre).norm() < 1e-9
            );
            for (surface, point) in surfaces.iter().zip(&points[1..]) {
                let gap = match *surface {
                    Surface::Wall(at) => plan.walls[at].distance(&point.xy()),
                    Surface::Floor => point.z,
                    Surface::Ceiling => point.z - 3.0,
                };
                assert!(gap.abs() < 1e-9);
            }
        }
    }
}
