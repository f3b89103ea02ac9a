//! The topics on sums: averages of independent terms, and counts of defaults.

use super::{Answer, Arguments, Parameter, Topic};
use crate::{
    cramer::Law,
    credit,
    error::{Error, Result},
};

const fn level(example: &'static [f64]) -> Parameter {
    Parameter::new("level", "The level that the average must reach; give this or the tilt", example).optional()
}

const TILT: Parameter = Parameter::new("tilt", "The exponential tilt, in place of the level", &[]).optional();
const TERMS: Parameter =
    Parameter::new("terms", "How many terms are averaged, for a bound on the probability", &[100.0]).optional();
const LOADING: Parameter =
    Parameter::new("loading", "The loading on the factor: the square root of the asset correlation", &[0.5]);

pub(super) const TOPICS: &[Topic] = &[
    Topic {
        name: "cramer-bernoulli",
        summary: "Cumulant, tilt and Cramér rate of a Bernoulli law",
        parameters: &[Parameter::new("probability", "The probability of 1", &[0.02]), level(&[0.1]), TILT, TERMS],
        evaluate: |given| cramer(&Law::bernoulli(given.number("probability")?)?, given),
    },
    Topic {
        name: "cramer-poisson",
        summary: "Cumulant, tilt and Cramér rate of a Poisson law",
        parameters: &[Parameter::new("intensity", "The mean", &[2.0]), level(&[3.0]), TILT, TERMS],
        evaluate: |given| cramer(&Law::poisson(given.number("intensity")?)?, given),
    },
    Topic {
        name: "cramer-normal",
        summary: "Cumulant, tilt and Cramér rate of a normal law",
        parameters: &[
            Parameter::new("mean", "The mean", &[]).or(0.0),
            Parameter::new("std_dev", "The standard deviation", &[2.0]),
            level(&[1.0]),
            TILT,
            TERMS,
        ],
        evaluate: |given| cramer(&Law::normal(given.number("mean")?, given.number("std_dev")?)?, given),
    },
    Topic {
        name: "cramer-exponential",
        summary: "Cumulant, tilt and Cramér rate of an exponential law",
        parameters: &[Parameter::new("intensity", "The reciprocal of the mean", &[1.0]), level(&[2.0]), TILT, TERMS],
        evaluate: |given| cramer(&Law::exponential(given.number("intensity")?)?, given),
    },
    Topic {
        name: "cramer-discrete",
        summary: "Cumulant, tilt and Cramér rate of any finite law, by a numerical Legendre transform",
        parameters: &[
            Parameter::new("values", "The possible values", &[0.0, 1.0, 5.0]).list(),
            Parameter::new("probabilities", "Their probabilities, which add up to 1", &[0.9, 0.08, 0.02]).list(),
            level(&[0.5]),
            TILT,
            TERMS,
        ],
        evaluate: |given| cramer(&Law::discrete(given.list("values")?, given.list("probabilities")?)?, given),
    },
    Topic {
        name: "credit-bound",
        summary: "Bound on a large loss among equal obligors, and the factor shift for sampling it",
        parameters: &[
            Parameter::new("obligors", "The number of obligors", &[1000.0]),
            Parameter::new("pd", "The probability of default of each", &[0.01]),
            LOADING,
            Parameter::new("fraction", "The share of the obligors that must default", &[0.3]),
        ],
        evaluate: |given| {
            let (obligors, pd) = (given.count("obligors")?, given.number("pd")?);
            let tail = credit::tail_bound(obligors, pd, given.number("loading")?, given.number("fraction")?)?;
            let answer = Answer::new("At least this fraction defaults with a probability of at most the bound.");
            Ok(answer.with("factor_shift", tail.factor_shift).with_bound(tail.log_bound))
        },
    },
    Topic {
        name: "credit-large-loss",
        summary: "Decay rate of the chance that nearly all of a growing portfolio defaults",
        parameters: &[
            LOADING,
            Parameter::new("survivor_decay", "The a in (0, 1] for which a share n^-a of n obligors survives", &[0.5]),
        ],
        evaluate: |given| {
            let rate = credit::large_loss_decay(given.number("loading")?, given.number("survivor_decay")?)?;
            Ok(Answer::new("With n obligors the probability falls like n^-decay_rate.").with("decay_rate", rate))
        },
    },
    Topic {
        name: "credit-rare-default",
        summary: "Decay rate of the chance of a large loss as defaults become rare",
        parameters: &[
            LOADING,
            Parameter::new(
                "pd_decay",
                "The a for which each of n obligors defaults with probability exp(-a n)",
                &[0.1],
            ),
        ],
        evaluate: |given| {
            let rate = credit::rare_default_decay(given.number("loading")?, given.number("pd_decay")?)?;
            Ok(Answer::new("With n obligors the probability falls like exp(-decay_rate n).").with("decay_rate", rate))
        },
    },
];

fn cramer(law: &Law, given: &Arguments) -> Result<Answer> {
    let (level, tilt, decay_rate) = match (given.optional("level"), given.optional("tilt")) {
        (Some(level), None) => law.saddle(level).map(|saddle| (level, saddle.tilt, saddle.decay_rate))?,
        (None, Some(tilt)) => {
            let level = law.tilted(tilt)?.mean();
            (level, tilt, law.saddle(level).map_err(|_| Error::extreme("the decay rate"))?.decay_rate)
        }
        (None, None) => return Err(Error::at("level", "is required, unless the tilt is given")),
        (Some(_), Some(_)) => return Err(Error::at("tilt", "follows from the level: give only one of them")),
    };
    let meaning = if level < law.mean() {
        "The average of n terms is at or below the level with a probability of at most exp(-decay_rate n)."
    } else {
        "The average of n terms is at or above the level with a probability of at most exp(-decay_rate n)."
    };
    let mut answer = Answer::new(meaning).with("level", level).with("decay_rate", decay_rate).with("tilt", tilt);
    // At an edge of the support the tilt is infinite, and there is no tilted law.
    if tilt.is_finite() {
        answer = answer.with("cumulant", law.cumulant(tilt));
        answer = match law.tilted(tilt).map_err(|_| Error::extreme("the tilted law"))? {
            Law::Bernoulli { probability } => answer.with("tilted_probability", probability),
            Law::Normal { mean, .. } => answer.with("tilted_mean", mean),
            Law::Poisson { intensity } | Law::Exponential { intensity } => answer.with("tilted_intensity", intensity),
            Law::Discrete { atoms } => {
                answer.with_table(&["value", "tilted_probability"], atoms.iter().map(|&(x, p)| vec![x, p]).collect())
            }
        };
    }
    if given.optional("terms").is_some() {
        answer = answer.with_bound(0.0 - given.count("terms")? as f64 * decay_rate);
    }
    Ok(answer.allowing_infinite(&["tilt"]))
}
