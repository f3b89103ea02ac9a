//! `tiltmc asymptotics`, with a subcommand for each of the library's topics and an option for each parameter.

use clap::error::ErrorKind;
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches, Subcommand, value_parser};
use tiltmc::Error;
use tiltmc::asymptotics::{Parameter, Query, Topic, topics};

use crate::failure::Outcome;
use crate::output;

/// Evaluate a large-deviation formula, with no simulation
#[derive(Args)]
#[command(
    subcommand_value_name = "TOPIC",
    subcommand_help_heading = "Topics",
    after_help = "\
Examples:
  tiltmc asymptotics barrier --spot 100 --barrier 180 --volatility 0.2 --maturity 0.25
  tiltmc asymptotics cramer-poisson --intensity 2 --level 3 --terms 100 --json
  tiltmc asymptotics heston-smile --help"
)]
pub(crate) struct Asymptotics {
    #[command(subcommand)]
    question: Question,
    /// Print the answer as JSON
    #[arg(long, global = true, display_order = 100)]
    json: bool,
}

impl Asymptotics {
    pub(crate) fn run(self) -> Outcome {
        let answer = self
            .question
            .0
            .answer()
            .map_err(|error| Error::invalid(error.parameter().map(flag).unwrap_or_default(), error.reason()))?;
        if self.json { output::json(&answer) } else { output::text(&format!("{answer}\n")) }
    }
}

/// The query that a topic's subcommand spells.
struct Question(Query);

impl Subcommand for Question {
    fn augment_subcommands(command: Command) -> Command {
        command.subcommands(topics().map(subcommand))
    }

    fn augment_subcommands_for_update(command: Command) -> Command {
        Self::augment_subcommands(command)
    }

    fn has_subcommand(name: &str) -> bool {
        topics().any(|topic| topic.name == name)
    }
}

impl FromArgMatches for Question {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let (topic, given) = topics()
            .find_map(|topic| Some((topic, matches.subcommand_matches(topic.name)?)))
            .ok_or_else(|| clap::Error::new(ErrorKind::MissingSubcommand))?;
        let numbers = |parameter: &Parameter| Some(given.get_many(parameter.name)?.copied().collect::<Vec<f64>>());
        let pairs = topic.parameters.iter().filter_map(|parameter| Some((parameter.name, numbers(parameter)?)));
        Ok(Self(pairs.fold(Query::new(topic.name), |query, (name, numbers)| query.with(name, numbers))))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|question| *self = question)
    }
}

fn flag(name: &str) -> String {
    format!("--{}", name.replace('_', "-"))
}

fn subcommand(topic: &Topic) -> Command {
    let spelled = |parameter: &Parameter| {
        let numbers: Vec<String> = parameter.example.iter().map(f64::to_string).collect();
        (!numbers.is_empty()).then(|| format!(" {} {}", flag(parameter.name), numbers.join(",")))
    };
    let options: Vec<String> = topic.parameters.iter().filter_map(spelled).collect();
    // Broken for the shell, before clap's wrapping breaks it in a way that cannot be pasted.
    let example = options.chunks(2).map(<[String]>::concat).collect::<Vec<_>>().join(" \\\n   ");
    Command::new(topic.name)
        .about(topic.summary)
        .args(topic.parameters.iter().map(option))
        .after_help(format!("Example:\n  tiltmc asymptotics {}{example}", topic.name))
}

fn option(parameter: &Parameter) -> Arg {
    let default = parameter.default.map(|default| format!(" [default: {default}]")).unwrap_or_default();
    Arg::new(parameter.name)
        .long(parameter.name.replace('_', "-"))
        .help(format!("{}{default}", parameter.help))
        .required(parameter.required)
        .value_name(if parameter.list { "X,X,..." } else { "X" })
        .value_delimiter(parameter.list.then_some(','))
        .value_parser(value_parser!(f64))
        // Clap's own test for a negative number fails on a list and on an exponent such as -1e-3.
        .allow_hyphen_values(true)
}
