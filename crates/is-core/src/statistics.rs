//! From weighted paths to an estimate: moments, error bars, and the findings that say whether to trust them.

pub(crate) mod boundary;
pub(crate) mod diagnostics;
pub(crate) mod estimate;
pub(crate) mod figure;
pub(crate) mod finding;
pub(crate) mod moments;
pub(crate) mod stored;
pub(crate) mod tally;
