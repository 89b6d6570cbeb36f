//! Builds one rank's part of the problem, and maps between local and global coefficients.

use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use descant::ranks::Ranks;
use descant::{Form, Predictor, Problem};
use descant_cli::commands::model_template;
use descant_cli::commands::solve::Arguments;
use descant_cli::exit::refuse_if;
use descant_cli::flags::EncodedTargets;
use descant_io::internal::Share;
use descant_io::{Dataset, ModelFile};

use crate::partition::Partition;
use crate::shuffle::{self, Entry};
use crate::world::World;

/// How the problem is distributed over the ranks.
pub struct DataLayout<'a> {
    world: &'a World,
    partition: Partition,
    /// Whether the coordinates are the data's rows.
    is_dual: bool,
    pub rows: usize,
    /// The whole problem's model file, with zeros for coefficients.
    pub template: ModelFile,
    pub read_ended: Instant,
}

/// The encoded targets and the weights of all rows.
fn targets_and_weights(
    arguments: &Arguments,
    data: &mut Dataset,
) -> Result<(EncodedTargets, Option<Vec<f64>>)> {
    let Arguments { path, problem: flags, .. } = arguments;
    let encoded =
        flags.targets(&data.targets.take().context("there are no targets")?, &[], path)?;
    refuse_if(
        encoded.classes.len() > 2,
        "ranks that spread their updates cannot take more than two classes",
    )?;
    refuse_if(data.covariates() > 0, "ranks that spread their updates cannot take --covariates")?;
    ensure!(data.matrix.cols() > 0, "{}: found no columns", path.display());
    let weights = flags.weights(data)?;
    weights.iter().try_for_each(|weights| refuse_if(
        !data.imputed.is_empty() && weights.contains(&0.0) && flags.lists()[0].file.is_some(),
        "ranks that spread their updates cannot leave rows of weight 0 out of the means; use --weights-column",
    ))?;
    let has_weight = weights.as_ref().is_none_or(|weights| weights.iter().any(|&w| w > 0.0));
    ensure!(has_weight, "every weight is 0");
    Ok((encoded, weights))
}

/// Redistributes the parsed rows by coordinate, and builds this rank's part of the problem.
pub fn load<'a>(
    arguments: &Arguments,
    Share { mut data, rows: parsed, cuts }: Share,
    form: Form,
    world: &'a World,
) -> Result<(Problem, DataLayout<'a>), ExitCode> {
    let (encoded, weights) = world.agree(targets_and_weights(arguments, &mut data))?;
    let (rows, columns) = data.matrix.shape();
    let is_dual = form == Form::Dual;
    let flags = &arguments.problem;
    let first_row = cuts[world.rank()] as u32;
    let entry = |row: u32, column: u32, a: f64| -> Entry {
        if is_dual { (first_row + row, column, a) } else { (column, first_row + row, a) }
    };
    let (coordinates, height) = if is_dual { (rows, columns) } else { (columns, rows) };
    let partition = shuffle::partition(
        parsed.iter().map(|(&a, (row, column))| entry(row, column, a)),
        coordinates,
        world,
    );
    let local = shuffle::shuffle(parsed, entry, &partition, height, world);
    let read_ended = Instant::now();
    let labels = encoded.labels();

    let EncodedTargets { mut targets, classes, .. } = encoded;
    if let Some(&(_, larger)) = classes.last() {
        targets.iter_mut().for_each(|target| *target = if *target == larger { 1.0 } else { -1.0 });
    }
    let builder = if is_dual {
        let local_rows =
            || (0..partition.slots()).map(|slot| partition.coordinate(world.rank(), slot));
        let weight = |row: usize| weights.as_ref().map_or(1.0, |weights| weights[row]);
        let builder = flags.configure(Problem::builder(
            local.transpose_into(),
            Vec::from_iter(local_rows().map(|row| row.map_or(1.0, |row| targets[row]))),
        ));
        builder.weights(Vec::from_iter(local_rows().map(|row| row.map_or(0.0, weight))))
    } else {
        weights
            .into_iter()
            .fold(flags.configure(Problem::builder(local, targets)), |builder, weights| {
                builder.weights(weights)
            })
    };
    let built = builder.of_one_rank().build().with_context(|| {
        format!("{}, in the part of rank {}", arguments.path.display(), world.rank())
    });
    let problem = world.agree(built)?;
    let mut template = world.agree(model_template(flags, &problem, columns, labels))?;
    template.take_metadata(&mut data);
    Ok((problem, DataLayout { world, partition, is_dual, rows, template, read_ended }))
}

impl DataLayout<'_> {
    /// This rank's part of the whole problem's predictor.
    pub fn split(&self, whole: &Predictor) -> descant::Result<Predictor> {
        let partition = &self.partition;
        let rank = self.world.rank();
        if self.is_dual {
            let local = |all: &[f64]| {
                (0..partition.slots())
                    .map(|slot| partition.coordinate(rank, slot).map_or(0.0, |row| all[row]))
                    .collect()
            };
            return Ok(whole.clone().with_multipliers(whole.multipliers().map(local)));
        }
        let located = whole.nonzeros().map(|(column, x)| (partition.locate(column as u32), x));
        Predictor::new(
            partition.slots(),
            located.filter(|((owner, _), _)| *owner == rank).map(|((_, slot), x)| (slot, x)),
            0.0,
        )
    }

    /// Assembles the whole problem's predictor from the ranks' parts. Only rank 0's result is
    /// complete.
    pub fn join(&self, local: &Predictor) -> descant::Result<Predictor> {
        let to_global = |(slot, x): (usize, f64)| {
            Some((self.partition.coordinate(self.world.rank(), slot)?, x))
        };
        if !self.is_dual {
            let all =
                self.world.gather_pairs(&Vec::from_iter(local.nonzeros().filter_map(to_global)));
            return Predictor::new(self.template.model.columns(), all, 0.0);
        }
        let listed = local.multipliers().unwrap_or_default().iter().copied().enumerate();
        let all = self
            .world
            .gather_pairs(&Vec::from_iter(listed.filter(|&(_, y)| y != 0.0).filter_map(to_global)));
        let mut multipliers = vec![0.0; self.rows];
        all.into_iter().for_each(|(row, y)| multipliers[row] = y);
        Ok(local.clone().with_multipliers(Some(multipliers)))
    }
}
