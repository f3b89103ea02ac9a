//! The kinds of random job. To add one, write a function that draws a [`Case`], in a file for its family, and list it.

mod averages;
mod banks;
mod barriers;
mod baskets;
mod defaults;
mod europeans;
mod exercise;
mod legs;
mod market;
mod notes;
mod rates;

use super::case::Case;
use crate::draw::Draw;

/// A name, and what draws a case of it.
type Kind = (&'static str, fn(&mut Draw) -> Case);

pub(super) const KINDS: &[Kind] = &[
    ("european", europeans::lognormal),
    ("european-greeks", europeans::lognormal_greeks),
    ("heston", europeans::heston),
    ("heston-greeks", europeans::heston_greeks),
    ("continuous-barrier", barriers::continuous),
    ("continuous-barrier-greeks", barriers::continuous_greeks),
    ("discrete-barrier", barriers::discrete),
    ("discrete-barrier-greeks", barriers::discrete_greeks),
    ("geometric-average", averages::geometric),
    ("lookback", averages::lookback),
    ("realised-variance", averages::realised_variance),
    ("legs", legs::sum),
    ("note", legs::note),
    ("exchange", baskets::exchange),
    ("best-plus-worst", baskets::best_plus_worst),
    ("autocallable-never-called", notes::never_called),
    ("worst-of-touch", notes::worst_of_touch),
    ("continuous-extreme", exercise::extreme),
    ("never-early", exercise::never_early),
    ("curves", market::curves),
    ("cash-dividend", market::cash_dividend),
    ("rebate", market::rebate),
    ("local-vol", market::local_vol),
    ("cir-bond", rates::cir_bond),
    ("gaussian-rates", rates::gaussian),
    ("loss-tail", defaults::loss_tail),
    ("migration", banks::migration),
    ("uniform-lgds", banks::uniform_lgds),
    ("every-nth-on-curves", banks::every_nth),
];
