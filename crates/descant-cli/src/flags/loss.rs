//! The loss, and its parameter.

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use descant::{Loss, Ties};

use super::parsers::{named, nonnegative, number, positive};
use crate::exit::{Usage, refuse_if};

#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub struct LossFlags {
    /// The loss, summed over the rows
    #[arg(long, default_value = Loss::default().name(), value_parser = PossibleValuesParser::new(Loss::NAMES).map(|name| Loss::from_name(&name).unwrap_or_default()))]
    loss: Loss,
    /// Where the Huber loss turns linear [default: 1]
    #[arg(long, value_parser = positive, allow_hyphen_values = true)]
    delta: Option<f64>,
    /// The Tweedie loss's power, between 1 and 2 [default: 1.5]
    #[arg(long, value_name = "P", value_parser = number, allow_hyphen_values = true)]
    power: Option<f64>,
    /// The quantile loss's level, between 0 and 1 [default: 0.5]
    #[arg(long, value_name = "Q", value_parser = number, allow_hyphen_values = true)]
    level: Option<f64>,
    /// The error that the epsilon-insensitive loss forgives [default: 0.1]
    #[arg(long, value_name = "E", value_parser = nonnegative, allow_hyphen_values = true)]
    epsilon: Option<f64>,
    /// How the Cox loss treats events at the same time [default: efron]
    #[arg(long, value_parser = named(Ties::NAMED))]
    ties: Option<Ties>,
}

impl LossFlags {
    fn parameters(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let Self { delta, power, level, epsilon, .. } = *self;
        let all = [("delta", delta), ("power", power), ("level", level), ("epsilon", epsilon)];
        all.into_iter().filter_map(|(name, value)| Some((name, value?)))
    }

    pub fn check(&self) -> Result<(), Usage> {
        for (name, value) in self.parameters() {
            let with_value =
                |loss: Option<Loss>| loss.and_then(|loss| loss.with_parameter(name, value));
            let Some(loss) = with_value(Some(self.loss.clone())) else {
                let owner =
                    Loss::NAMES.iter().find(|owner| with_value(Loss::from_name(owner)).is_some());
                return Err(Usage(format!(
                    "--{name} applies only to --loss {}",
                    owner.unwrap_or(&"")
                )));
            };
            if let Some(rule) = loss.parameter_fault() {
                return Err(Usage(format!("--{name} is {value}, but {rule}")));
            }
        }
        refuse_if(
            self.ties.is_some() && !matches!(self.loss, Loss::Cox { .. }),
            "--ties applies only to --loss cox",
        )
    }

    pub fn loss(&self) -> Loss {
        let changed = self
            .parameters()
            .find_map(|(name, value)| self.loss.clone().with_parameter(name, value));
        changed.or(self.ties.map(|ties| Loss::Cox { ties })).unwrap_or_else(|| self.loss.clone())
    }
}
