//! An Asian call from typed values, on `is-core`, `is-models`, `is-payoffs` and `is-strategies` alone.

use is_core::{Problem, Run};
use is_models::BlackScholes;
use is_payoffs::{Average, OptionType, Vanilla};
use is_strategies::Auto;

fn main() -> is_core::Result<()> {
    let call = Vanilla::new(OptionType::Call, 50.0, 1.0).with_average(Average::fixings(64));
    let problem = Problem::new(BlackScholes::new(50.0, 0.3, 0.05)?, call)?;
    let estimate = is_core::price(&problem, &Auto::default(), &Run::rel_error(1e-4))?;
    println!("{} ± {}", estimate.value, estimate.std_error);
    Ok(())
}
