//! An Asian call by the scheme of Glasserman, Heidelberger and Shahabuddin. It needs none of this crate's features.

use is_core::{Problem, Run};
use is_models::BlackScholes;
use is_payoffs::{Average, OptionType, Vanilla};
use is_strategies::Ghs;

fn main() -> is_core::Result<()> {
    let call = Vanilla::new(OptionType::Call, 50.0, 1.0).with_average(Average::fixings(64));
    let problem = Problem::new(BlackScholes::new(50.0, 0.3, 0.05)?, call)?;
    let estimate = is_core::price(&problem, &Ghs::default(), &Run::paths(1 << 16))?;
    println!("{} ± {}", estimate.value, estimate.std_error);
    Ok(())
}
