//! What the user is told of a fit: how far the quotes were moved and which most, or that it is too far.

use is_core::{Code, Error, Finding, Result};
use is_math::sort;

use crate::quoted::{Quoted, Repricing};
use crate::scheme::ODD_VOLATILITY;
use crate::surface::{Quote, Surface};

/// A move of fewer points of volatility is below the last digit that anybody quotes.
const UNSEEN: f64 = 0.005;
/// The most quotes that a message names.
const NAMED: usize = 3;

/// The first of `errors`, each by name with its move.
fn named(errors: &[(&Quote, f64)]) -> String {
    let name = |(quote, error): &(&Quote, f64)| format!("{quote} ({error:+.2})");
    errors.iter().take(NAMED).map(name).collect::<Vec<_>>().join("; ")
}

/// Refuses a fit that moved a quote by more than `max_move`.
pub(super) fn refuse<'a>(quoted: &Quoted, repricing: &'a Repricing, max_move: f64) -> Result<()> {
    let (quotes, mut far) = (repricing.quotes().collect::<Vec<_>>(), repricing.far(&quoted.forward()?, max_move));
    sort::descending(&mut far, |(_, excess)| *excess);
    let error = |(quote, fitted): (&'a Quote, Option<f64>)| Some((quote, 100.0 * (fitted? - quote.volatility)));
    let far: Vec<(&Quote, f64)> = far.into_iter().filter_map(|(index, _)| error(quotes[index])).collect();
    if far.is_empty() {
        return Ok(());
    }
    let message = format!(
        "is far from free of arbitrage: {} of its quotes would move by more than {} points of volatility, most at {}. \
         Check those and their neighbours, and the spot, rates and dividends, or raise `max_move`",
        far.len(),
        100.0 * max_move,
        named(&far),
    );
    Err(Error::invalid("", message))
}

/// The moves of the surface called `field`, and its quotes that were left out.
pub(super) fn findings(field: &str, repricing: &Repricing) -> Vec<Finding> {
    let mut errors = repricing.errors();
    let count = errors.len();
    errors.retain(|(_, error)| error.abs() > UNSEEN);
    let moved = (!errors.is_empty()).then(|| {
        format!(
            "model.{field}: to be smooth and free of arbitrage, the {count} quotes were moved by {:.3} points of \
             volatility in root mean square, most at {}",
            repricing.root_mean_square(),
            named(&errors),
        )
    });
    let outliers = repricing.outliers.first().and_then(|&first| repricing.quotes().nth(first)).map(|(first, _)| {
        let count = repricing.outliers.len();
        format!(
            "model.{field}: {count} of the quotes are far from the rest, and were left out; the first is at {first}"
        )
    });
    let messages = moved.into_iter().chain(outliers).map(|message| Finding::new(Code::QuotesMoved, message));
    messages.chain(repricing.left_out(field)).collect()
}

/// A warning if all of a surface's volatilities look like percentages.
pub(super) fn percentage(field: &str, surface: &Surface) -> Option<Finding> {
    let quote = surface.quotes().first().filter(|_| surface.level() > ODD_VOLATILITY)?;
    let name = format!("the volatility of model.{field} at {quote}");
    is_core::check::percentage_warning(&name, quote.volatility, ODD_VOLATILITY).map(odd)
}

pub(super) fn odd(message: String) -> Finding {
    Finding::new(Code::OddInput, message)
}
