//! Large-deviation formulas for finance that need no simulation.
