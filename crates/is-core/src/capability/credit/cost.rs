//! The work of a path.

/// From a model: the work for one path, in steps of a lognormal asset, where it far exceeds the number of normals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PathCost(pub usize);
