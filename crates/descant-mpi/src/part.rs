//! One rank's part of the problem, and the way between its coefficients and the whole's.

use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use descant::ranks::Ranks;
use descant::{Form, Predictor, Problem};
use descant_cli::commands::solve::Arguments;
use descant_cli::commands::{blank, describe};
use descant_cli::exit::refuse_if;
use descant_cli::flags::Labelled;
use descant_io::internal::Share;
use descant_io::{Dataset, ModelFile};

use crate::partition::Partition;
use crate::shuffle::{self, Entry};
use crate::world::World;

/// How the whole problem lies across the ranks.
pub struct Spread<'a> {
    world: &'a World,
    partition: Partition,
    /// Whether the coordinates are the data's rows.
    is_dual: bool,
    pub rows: usize,
    /// The whole problem's model file, with zeros for coefficients.
    pub blank: ModelFile,
    pub read_at: Instant,
}

fn rows_of(arguments: &Arguments, data: &mut Dataset) -> Result<(Labelled, Option<Vec<f64>>)> {
    let Arguments { path, problem: flags, .. } = arguments;
    let labelled =
        flags.targets(&data.targets.take().context("there are no targets")?, &[], path)?;
    refuse_if(
        labelled.classes.len() > 2,
        "ranks that spread their updates cannot take more than two classes",
    )?;
    ensure!(data.matrix.cols() > 0, "{}: found no columns", path.display());
    let weights = flags.weights(data)?;
    let has_weight = weights.as_ref().is_none_or(|weights| weights.iter().any(|&w| w > 0.0));
    ensure!(has_weight, "every weight is 0");
    Ok((labelled, weights))
}

/// Trades the entries of this rank's rows with the others.
pub fn load<'a>(
    arguments: &Arguments,
    Share { mut data, rows: parsed, cuts }: Share,
    form: Form,
    world: &'a World,
) -> Result<(Problem, Spread<'a>), ExitCode> {
    let (labelled, weights) = world.agree(rows_of(arguments, &mut data))?;
    let ((rows, columns), is_dual, flags) =
        (data.matrix.shape(), form == Form::Dual, &arguments.problem);
    let first = cuts[world.rank()] as u32;
    let entry = |row: u32, column: u32, a: f64| -> Entry {
        if is_dual { (first + row, column, a) } else { (column, first + row, a) }
    };
    let (coordinates, height) = if is_dual { (rows, columns) } else { (columns, rows) };
    let partition = shuffle::partition(
        parsed.iter().map(|(&a, (row, column))| entry(row, column, a)),
        coordinates,
        world,
    );
    let own = shuffle::shuffle(parsed, entry, &partition, height, world);
    let (read_at, labels) = (Instant::now(), labelled.labels());

    let Labelled { mut targets, classes, .. } = labelled;
    if let Some(&(_, larger)) = classes.last() {
        targets.iter_mut().for_each(|target| *target = if *target == larger { 1.0 } else { -1.0 });
    }
    let builder = if is_dual {
        let own_rows =
            || (0..partition.places()).map(|place| partition.coordinate(world.rank(), place));
        let weight = |row: usize| weights.as_ref().map_or(1.0, |weights| weights[row]);
        let builder = flags.stated(Problem::builder(
            own.transpose_into(),
            Vec::from_iter(own_rows().map(|row| row.map_or(1.0, |row| targets[row]))),
        ));
        builder.weights(Vec::from_iter(own_rows().map(|row| row.map_or(0.0, weight))))
    } else {
        weights
            .into_iter()
            .fold(flags.stated(Problem::builder(own, targets)), |builder, weights| {
                builder.weights(weights)
            })
    };
    let built = builder.of_one_rank().build().with_context(|| {
        format!("{}, in the part of rank {}", arguments.path.display(), world.rank())
    });
    let problem = world.agree(built)?;
    let mut blank = world.agree(blank(flags, &problem, columns, labels))?;
    describe(&mut blank, &mut data);
    Ok((problem, Spread { world, partition, is_dual, rows, blank, read_at }))
}

impl Spread<'_> {
    /// This rank's part of the whole problem's predictor.
    pub fn split(&self, whole: &Predictor) -> descant::Result<Predictor> {
        let (partition, rank) = (&self.partition, self.world.rank());
        if self.is_dual {
            let own = |all: &[f64]| {
                (0..partition.places())
                    .map(|place| partition.coordinate(rank, place).map_or(0.0, |row| all[row]))
                    .collect()
            };
            return Ok(whole.clone().with_multipliers(whole.multipliers().map(own)));
        }
        let homes = whole.nonzeros().map(|(column, x)| (partition.home(column as u32), x));
        Predictor::new(
            partition.places(),
            homes.filter(|((owner, _), _)| *owner == rank).map(|((_, place), x)| (place, x)),
            0.0,
        )
    }

    /// On rank 0, the whole problem's predictor from all ranks' parts.
    pub fn join(&self, own: &Predictor) -> descant::Result<Predictor> {
        let whole = |(place, x): (usize, f64)| {
            Some((self.partition.coordinate(self.world.rank(), place)?, x))
        };
        if !self.is_dual {
            let all = self.world.collect(&Vec::from_iter(own.nonzeros().filter_map(whole)));
            return Predictor::new(self.blank.model.columns(), all, 0.0);
        }
        let listed = own.multipliers().unwrap_or_default().iter().copied().enumerate();
        let all = self
            .world
            .collect(&Vec::from_iter(listed.filter(|&(_, y)| y != 0.0).filter_map(whole)));
        let mut multipliers = vec![0.0; self.rows];
        all.into_iter().for_each(|(row, y)| multipliers[row] = y);
        Ok(own.clone().with_multipliers(Some(multipliers)))
    }
}
