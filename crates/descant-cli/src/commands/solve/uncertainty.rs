//! Standard errors and the bootstrap, which follow a solve.

use anyhow::Result;
use clap::{Args, ValueEnum};
use descant::{Fitter, Problem, Settings, StandardErrors, Status};
use descant_io::{ModelFile, Side};

use crate::exit::{Usage, refuse_if};
use crate::flags::RowList;
use crate::interrupt::Interrupts;
use crate::live;
use crate::output::warn;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    /// From the inverse Hessian, as R's lm, glm and coxph give them
    Model,
    /// The sandwich estimate HC0, which holds even if the model's variances are wrong
    Robust,
}

#[derive(Args)]
#[command(next_help_heading = "Uncertainty")]
pub struct UncertaintyFlags {
    /// Estimate standard errors, intervals and p-values; not with an l1 or group term
    #[arg(long, value_enum, value_name = "KIND")]
    standard_errors: Option<Kind>,
    /// Estimate intervals, and how often each column is selected, from N refits on resampled rows
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=1_000_000))]
    bootstrap: Option<u32>,
    /// Rows with the same value in this column may depend on each other; for robust errors or the bootstrap
    #[arg(long, value_name = "COLUMN")]
    cluster_column: Option<String>,
}

/// What the estimates need beside the fitted model.
pub(super) struct Inputs {
    pub problem: Problem,
    pub clusters: Option<Vec<usize>>,
    pub settings: Settings,
    pub threads: Option<usize>,
    pub interrupts: Interrupts,
    pub is_quiet: bool,
}

impl UncertaintyFlags {
    pub fn is_wanted(&self) -> bool {
        self.standard_errors.is_some() || self.bootstrap.is_some()
    }

    pub(super) fn list(&self) -> RowList<'_> {
        RowList::of_column(Side::Clusters, &self.cluster_column)
    }

    pub(super) fn check(&self, is_plain: bool) -> Result<(), Usage> {
        let takes_clusters = self.standard_errors == Some(Kind::Robust) || self.bootstrap.is_some();
        refuse_if(
            self.cluster_column.is_some() && !takes_clusters,
            "--cluster-column needs --standard-errors robust or --bootstrap",
        )?;
        refuse_if(
            is_plain && self.bootstrap.is_some(),
            "each refit of --bootstrap starts from the solution, so it cannot be --plain",
        )
    }

    /// Refuses, before it is solved, a problem that can have no standard errors.
    pub(super) fn check_problem(&self, problem: &Problem) -> Result<(), Usage> {
        let checked = self.standard_errors.map_or(Ok(()), |_| problem.check_standard_errors());
        checked.map_err(|cause| Usage(cause.to_string()))
    }

    /// Adds the estimates to the model, and returns how the bootstrap ended. The model keeps whichever
    /// of the two succeeds.
    pub(super) fn estimate(&self, saved: &mut ModelFile, inputs: Inputs) -> Result<Status> {
        let errors = self.add_standard_errors(saved, &inputs);
        let status = self.add_bootstrap(saved, inputs)?;
        errors.map(|()| status)
    }

    fn add_standard_errors(&self, saved: &mut ModelFile, inputs: &Inputs) -> Result<()> {
        let (name, kind) = match (self.standard_errors, &inputs.clusters) {
            (None, _) => return Ok(()),
            (Some(Kind::Model), _) => ("model", StandardErrors::Model),
            (Some(Kind::Robust), None) => ("robust", StandardErrors::Robust),
            (Some(Kind::Robust), Some(labels)) => ("robust", StandardErrors::Clustered(labels)),
        };
        saved.uncertainty = (inputs.problem.standard_errors(&saved.model, kind, inputs.threads))
            .map_err(|error| error.with_column_names(saved.column_names.as_deref()))?;
        saved.problem.standard_errors = Some(name.to_owned());
        Ok(())
    }

    fn add_bootstrap(&self, saved: &mut ModelFile, inputs: Inputs) -> Result<Status> {
        let Some(wanted) = self.bootstrap else { return Ok(Status::Converged) };
        let Inputs { problem, clusters, settings, interrupts, is_quiet, .. } = inputs;
        let bar = live::Bar::new(is_quiet);
        let fitter =
            Fitter::new(problem, settings).start(saved.model.clone()).watch(move |headway| {
                bar.show(headway);
                interrupts.flow()
            });
        let bootstrap = fitter.bootstrap(wanted as usize, clusters.as_deref())?;
        let (refits, unsolvable) = (bootstrap.refits, bootstrap.unsolvable);
        if unsolvable > 0 {
            warn(format_args!(
                "{unsolvable} of the {wanted} resamples have no optimum, and are left out of the intervals"
            ));
        }
        if bootstrap.status != Status::Converged {
            warn(format_args!(
                "the bootstrap stopped short ({}): its intervals are from {refits} refits",
                bootstrap.status
            ));
        }
        saved.add_bootstrap(&bootstrap);
        Ok(bootstrap.status)
    }
}
