//! Moving the normals with a bump, so that the edge of the paying region stays among the same paths.
//!
//! The difference of two digitals is zero on all but the few paths that cross. Evaluating the bumped one at Z + c,
//! with the likelihood ratio of that shift, has the same mean; and if c follows the edge, next to no path crosses.

use is_math::root;

use crate::{Problem, Scratch};

/// No edge further out than this matters.
const HORIZON: f64 = 40.0;

/// The edge of a payoff with one branch, on a line through the origin.
pub(super) struct Edge {
    direction: Vec<f64>,
    position: f64,
}

impl Edge {
    /// The edge on the line through `centre`, if there is one.
    pub(super) fn find(problem: &Problem, centre: &[f64]) -> Option<Self> {
        let length = centre.iter().map(|z| z * z).sum::<f64>().sqrt();
        if length == 0.0 || !matches!(problem.branches(), [only] if only.conditions.len() == 1) {
            return None;
        }
        let mut edge = Self { direction: centre.iter().map(|z| z / length).collect(), position: 0.0 };
        edge.position = edge.crossing(problem, HORIZON)?;
        Some(edge)
    }

    /// The shift of the normals that takes this edge to that of `neighbour`.
    pub(super) fn shift(&self, neighbour: &Problem) -> Option<Vec<f64>> {
        let moved = self.crossing(neighbour, 1.0)? - self.position;
        Some(self.direction.iter().map(|u| moved * u).collect())
    }

    fn crossing(&self, problem: &Problem, reach: f64) -> Option<f64> {
        let margin = |t: f64| {
            let point: Vec<f64> = self.direction.iter().map(|u| t * u).collect();
            problem.margin(&Scratch::splat(&point)).map_or(0.0, |margin| margin[0].asinh())
        };
        root::brent(margin, self.position - reach, self.position + reach, 1e-11)
    }
}
