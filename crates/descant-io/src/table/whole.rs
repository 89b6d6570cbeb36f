//! Joins a table's blocks, and turns its words into columns.

use std::collections::HashMap;

use descant::SparseMatrix;
use sprs::CompressedStorage;

use super::block::{Block, Plan};
use super::columns::no_rows;
use super::kinds::{Evidence, Meaning};
use super::slabs::Slabs;
use super::words::code_of;
use crate::imputation::{Means, leave_out, weightless_rows};
use crate::limits::Budget;
use crate::sparse::{RowSink, SparseRows, remove_places, without_entries};
use crate::{Dataset, Error, Feature, Format, Result, Schema, Side, SideColumn, Targets, memory};

pub(crate) struct Whole<'a, 's> {
    /// The rows before those of `all`.
    slabs: Slabs<'s>,
    plan: &'a Plan<'a>,
    all: Block,
    features: u64,
    budget: Budget,
}

impl<'a, 's> Whole<'a, 's> {
    /// With a sink, the rows of a long table go there, and the matrix has only their shape.
    pub(crate) fn new(plan: &'a Plan, sink: Option<&'s mut dyn RowSink>) -> Self {
        let mut all = Block::default();
        all.restart(plan);
        Self {
            slabs: Slabs::new(sink),
            plan,
            all,
            features: plan.columns.feature_count() as u64,
            budget: Budget::measure(),
        }
    }

    pub(crate) fn is_encoding_guessed(&self) -> bool {
        self.all.is_encoding_guessed
    }

    pub(crate) fn append(&mut self, block: &Block) -> Result<()> {
        let all = &mut self.all;
        all.is_encoding_guessed |= block.is_encoding_guessed;
        let Some((first_line, last_line)) = block.lines else { return Ok(()) };
        let (first_value, first_side) = (all.rows.values.len(), all.sides.len());
        let rows = all.rows.ends.len() + block.rows.ends.len();
        // A word's entry and its text cost about as much as a column.
        let words = all.words.len() + block.words.len();
        self.budget
            .check(
                rows as u64,
                self.features + words as u64,
                (first_value + block.rows.values.len()) as u64,
            )
            .map_err(|error| error.at_line(last_line))?;
        all.lines.get_or_insert((first_line, last_line));
        all.decimals.append(&block.decimals)?;
        all.targets.append(&block.targets, 0)?;
        all.rows.append(&block.rows)?;
        memory::extend(&mut all.sides, &block.sides)?;

        if block.words.len() > 0 {
            let own = block.words.iter().map(|word| all.words.intern(word));
            let own = &own.collect::<Result<Vec<_>>>()?[..];
            let recode = |value: &mut f64| {
                if let Some(code) = code_of(*value) {
                    *value = own[code];
                }
            };
            all.rows.values[first_value..].iter_mut().for_each(recode);
            all.sides[first_side..].iter_mut().for_each(recode);
        }
        self.slabs.put_aside_if_full(&mut all.rows)
    }

    /// `listed` has targets from another file.
    pub(crate) fn finish(mut self, listed: Option<Targets>, format: Format) -> Result<Dataset> {
        let Plan { columns, options, .. } = self.plan;
        if self.all.lines.is_none() {
            return Err(no_rows());
        }
        self.all.decimals.check_settled()?;
        let target_name = columns.target_name();
        let mut targets =
            target_name.as_ref().map(|_| std::mem::take(&mut self.all.targets)).or(listed);
        let height = self.slabs.rows + self.all.rows.ends.len();
        targets.iter().try_for_each(|targets| targets.check_rows(height))?;
        if let (None, Some(targets)) = (options.missing, &targets) {
            let named =
                |error: Error| target_name.iter().fold(error, |error, name| error.in_column(name));
            targets.check_complete().map_err(named)?;
        }

        let rows_left_out = self.rows_without_target(targets.as_ref());
        self.uncount(&rows_left_out)?;
        leave_out(&rows_left_out, height, targets.as_mut())?;
        let side_columns = self.side_columns(&rows_left_out);
        let features = columns.features().map(|position| Feature::number(columns.label(position)));
        let unnamed_columns = columns.names.is_none().then_some(columns.len());
        let mut schema =
            Schema { unnamed_columns, features: features.collect(), units: columns.units_in_use() };
        let weights = side_columns.iter().find(|column| column.side == Side::Weights);
        let weightless = weights.map_or_else(Vec::new, |column| weightless_rows(&column.values));
        let (matrix, imputed) =
            self.encode(&mut schema, &rows_left_out, weightless, height - rows_left_out.len())?;
        Ok(Dataset {
            column_names: schema.column_names(),
            schema: Some(schema),
            decimal: self.all.decimals.mark().map(char::from),
            columns_left_out: columns.left_out(),
            targets,
            target_name,
            side_columns,
            imputed,
            rows_left_out,
            ..Dataset::new(matrix, format)
        })
    }

    fn side_values(&self, k: usize) -> impl Iterator<Item = f64> {
        self.all.sides.iter().copied().skip(k).step_by(self.plan.columns.sides.len())
    }

    fn rows_without_target(&self, targets: Option<&Targets>) -> Vec<usize> {
        let mut rows = targets.map_or_else(Vec::new, Targets::gaps);
        for (k, _) in
            self.plan.columns.sides.iter().enumerate().filter(|own| own.1.0 == Side::Target)
        {
            rows.extend(
                self.side_values(k).enumerate().filter(|own| own.1.is_nan()).map(|own| own.0),
            );
        }
        rows.sort_unstable();
        rows.dedup();
        rows
    }

    fn side_columns(&self, rows_left_out: &[usize]) -> Vec<SideColumn> {
        let column = |(k, &(side, position)): (usize, &(Side, usize))| {
            let (mut values, mut numbers) = (Vec::from_iter(self.side_values(k)), HashMap::new());
            remove_places(&mut values, rows_left_out);
            for value in &mut values {
                let next = numbers.len() as f64;
                *value =
                    code_of(*value).map_or(*value, |code| *numbers.entry(code).or_insert(next));
            }
            SideColumn { side, name: self.plan.columns.label(position), values }
        };
        self.plan.columns.sides.iter().enumerate().map(column).collect()
    }

    /// The words of these rows no longer count.
    fn uncount(&mut self, left_out: &[usize]) -> Result<()> {
        let Block { rows: last, words, .. } = &mut self.all;
        let mut uncount = |rows: &SparseRows, first: usize| {
            for row in among(left_out, rows, first) {
                rows.values[rows.start(row)..rows.ends[row]]
                    .iter()
                    .for_each(|&value| words.uncount(value));
            }
        };
        uncount(last, self.slabs.rows);
        if left_out.is_empty() {
            return Ok(());
        }
        self.slabs.for_each_aside(|rows, first, _| {
            uncount(rows, first);
            Ok(())
        })
    }

    /// Gives every entry of the `height` rows kept its column in the matrix, and every word and gap
    /// its value. Also returns the gaps.
    fn encode(
        &mut self,
        schema: &mut Schema,
        left_out: &[usize],
        weightless: Vec<usize>,
        height: usize,
    ) -> Result<(SparseMatrix, Vec<(usize, usize)>)> {
        let (threads, has_words) = (self.plan.options.threads, self.all.words.len() > 0);
        let meanings = if has_words { self.meanings(schema, height)? } else { Vec::new() };
        let (shape, starts) = ((height, schema.width()), schema.first_columns());
        self.budget.check(0, shape.1 as u64, 0)?;
        // Returns the first row's number among those that are kept.
        let encode = |rows: &mut SparseRows, first: usize| {
            rows.remove_rows(&among(left_out, rows, first));
            let (starts, meanings) = (&starts[..], &meanings[..]);
            if has_words {
                rows.rewrite(threads, move |place, value| {
                    let (offset, value) = code_of(value).map_or((0, value), |code| meanings[code]);
                    (starts[place as usize] + offset, value)
                });
            }
            first - left_out.partition_point(|&row| row < first)
        };
        let (mut last, mut means) =
            (std::mem::take(&mut self.all.rows), Means::new(shape, weightless, threads));
        let last_first = encode(&mut last, self.slabs.rows);
        if self.plan.options.missing.is_some() {
            self.slabs.for_each_aside(|rows, first, _| {
                let first = encode(rows, first);
                means.add(rows, first);
                Ok(())
            })?;
            means.add(&last, last_first);
            means.finish(schema);
            means.fill(&mut last, last_first);
        }
        self.slabs.for_each_aside(|rows, first, sink| {
            let first = encode(rows, first);
            means.fill(rows, first);
            sink.take(rows)
        })?;
        let matrix = match &mut self.slabs.sink {
            Some(sink) => sink.take(&last).map(|()| without_entries(shape)),
            None => last.into_matrix(CompressedStorage::CSR, shape),
        };
        Ok((matrix?, means.gaps))
    }

    /// That of each word, by its code. Of several faults, the one on the first line is reported.
    fn meanings(&self, schema: &mut Schema, rows: usize) -> Result<Vec<Meaning>> {
        let (Plan { columns, options, .. }, Block { words, lines, .. }) = (self.plan, &self.all);
        let mut used = Vec::from_iter(words.iter().enumerate().filter(|(_, word)| word.count > 0));
        used.sort_by_key(|(_, word)| word.position);

        let (mut meanings, mut faults) = (vec![(0, 0.0); words.len()], Vec::new());
        for own in used.chunk_by(|a, b| a.1.position == b.1.position) {
            let position = own[0].1.position;
            let Some(place) = columns.place_of(position) else { continue };
            let evidence = Evidence {
                words: own.iter().map(|&(_, word)| word).collect(),
                rows,
                first_line: lines.map_or(0, |lines| lines.0),
                is_categorical: columns.is_categorical[position],
                options,
            };
            match evidence.judge(&mut schema.features[place]) {
                Ok(found) => {
                    own.iter().zip(found).for_each(|(own, meaning)| meanings[own.0] = meaning)
                }
                Err(fault) => faults.push(fault.in_column(&columns.label(position))),
            }
        }
        faults.into_iter().min_by_key(Error::line).map_or(Ok(meanings), Err)
    }
}

/// The places of the listed rows in a slab that begins at the row `first`.
fn among(listed: &[usize], slab: &SparseRows, first: usize) -> Vec<usize> {
    let later = listed[listed.partition_point(|&row| row < first)..].iter();
    later.map(|row| row - first).take_while(|&row| row < slab.ends.len()).collect()
}
