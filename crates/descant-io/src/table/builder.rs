//! Joins a table's blocks, and turns its words into columns.

use std::collections::HashMap;

use descant::SparseMatrix;
use sprs::CompressedStorage;

use super::block::{Block, Plan};
use super::columns::no_rows;
use super::kinds::{ColumnWords, WordEncoding};
use super::slabs::Slabs;
use super::words::code_of;
use crate::imputation::{Means, leave_out, zero_weight_rows};
use crate::limits::Budget;
use crate::sparse::{RowSink, SparseRows, remove_indices, without_entries};
use crate::{Dataset, Error, Feature, Format, Result, Schema, Side, SideColumn, Targets, memory};

pub(crate) struct TableBuilder<'a, 's> {
    /// The spilled rows, which come before those of `all`.
    slabs: Slabs<'s>,
    plan: &'a Plan<'a>,
    all: Block,
    features: u64,
    budget: Budget,
}

impl<'a, 's> TableBuilder<'a, 's> {
    /// With a sink, the rows go there, and the matrix has only their shape.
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
        let first_value = all.rows.values.len();
        let first_side = all.sides.len();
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
            let codes = block.words.iter().map(|word| all.words.intern(word));
            let codes = &codes.collect::<Result<Vec<_>>>()?[..];
            let recode = |value: &mut f64| {
                if let Some(code) = code_of(*value) {
                    *value = codes[code];
                }
            };
            all.rows.values[first_value..].iter_mut().for_each(recode);
            all.sides[first_side..].iter_mut().for_each(recode);
        }
        self.slabs.spill_if_full(&mut all.rows)
    }

    /// Builds the data set. `external` holds targets from a separate file.
    pub(crate) fn finish(mut self, external: Option<Targets>, format: Format) -> Result<Dataset> {
        let Plan { columns, options, .. } = self.plan;
        if self.all.lines.is_none() {
            return Err(no_rows());
        }
        self.all.decimals.check_settled()?;
        let target_name = columns.target_name();
        let mut targets =
            target_name.as_ref().map(|_| std::mem::take(&mut self.all.targets)).or(external);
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
        let zero_weight = weights.map_or_else(Vec::new, |column| zero_weight_rows(&column.values));
        let (matrix, imputed) =
            self.encode(&mut schema, &rows_left_out, zero_weight, height - rows_left_out.len())?;
        Ok(Dataset {
            column_names: schema.column_names(),
            schema: Some(schema),
            decimal: self.all.decimals.mark().map(char::from),
            columns_left_out: columns.left_out(),
            feature_positions: columns.features().collect(),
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
        let mut rows = targets.map_or_else(Vec::new, Targets::missing_rows);
        for (k, _) in
            self.plan.columns.sides.iter().enumerate().filter(|side| side.1.0 == Side::Target)
        {
            rows.extend(
                self.side_values(k)
                    .enumerate()
                    .filter(|entry| entry.1.is_nan())
                    .map(|entry| entry.0),
            );
        }
        rows.sort_unstable();
        rows.dedup();
        rows
    }

    fn side_columns(&self, rows_left_out: &[usize]) -> Vec<SideColumn> {
        let words = Vec::from_iter(self.all.words.iter());
        let column = |(k, &(side, position)): (usize, &(Side, usize))| {
            let mut values = Vec::from_iter(self.side_values(k));
            remove_indices(&mut values, rows_left_out);
            let (mut numbers, mut labels) = (HashMap::new(), Vec::new());
            for value in &mut values {
                let Some(code) = code_of(*value) else { continue };
                let next = numbers.len() as f64;
                *value = *numbers.entry(code).or_insert_with(|| {
                    if side == Side::Strata {
                        labels.push(String::from_utf8_lossy(words[code].text).into_owned());
                    }
                    next
                });
            }
            SideColumn { side, name: self.plan.columns.label(position), values, labels }
        };
        self.plan.columns.sides.iter().enumerate().map(column).collect()
    }

    /// Subtracts the words of the rows `left_out` from the word counts.
    fn uncount(&mut self, left_out: &[usize]) -> Result<()> {
        let Block { rows: last, words, .. } = &mut self.all;
        let mut uncount = |rows: &SparseRows, first: usize| {
            for row in rows_in_slab(left_out, rows, first) {
                rows.values[rows.start(row)..rows.ends[row]]
                    .iter()
                    .for_each(|&value| words.uncount(value));
            }
        };
        uncount(last, self.slabs.rows);
        if left_out.is_empty() {
            return Ok(());
        }
        self.slabs.for_each_spilled(|rows, first, _| {
            uncount(rows, first);
            Ok(())
        })
    }

    /// Builds the matrix of the `height` rows kept: encodes the words, and imputes the missing
    /// values. Also returns the (row, column) of each imputed value.
    fn encode(
        &mut self,
        schema: &mut Schema,
        left_out: &[usize],
        zero_weight: Vec<usize>,
        height: usize,
    ) -> Result<(SparseMatrix, Vec<(usize, usize)>)> {
        let (threads, has_words) = (self.plan.options.threads, self.all.words.len() > 0);
        let encodings = if has_words { self.encodings(schema, height)? } else { Vec::new() };
        let (shape, starts) = ((height, schema.width()), schema.first_columns());
        self.budget.check(0, shape.1 as u64, 0)?;
        // Returns the first row's number among those that are kept.
        let encode = |rows: &mut SparseRows, first: usize| {
            rows.remove_rows(&rows_in_slab(left_out, rows, first));
            let starts = &starts[..];
            let encodings = &encodings[..];
            if has_words {
                rows.rewrite(threads, move |place, value| {
                    let (offset, value) = code_of(value).map_or((0, value), |code| encodings[code]);
                    (starts[place as usize] + offset, value)
                });
            }
            first - left_out.partition_point(|&row| row < first)
        };
        let mut last = std::mem::take(&mut self.all.rows);
        let mut means = Means::new(shape, zero_weight, threads);
        let last_first = encode(&mut last, self.slabs.rows);
        if self.plan.options.missing.is_some() {
            self.slabs.for_each_spilled(|rows, first, _| {
                let first = encode(rows, first);
                means.add(rows, first);
                Ok(())
            })?;
            means.add(&last, last_first);
            means.finish(schema);
            means.fill(&mut last, last_first);
        }
        self.slabs.for_each_spilled(|rows, first, sink| {
            let first = encode(rows, first);
            means.fill(rows, first);
            sink.take(rows)
        })?;
        let matrix = match &mut self.slabs.sink {
            Some(sink) => sink.take(&last).map(|()| without_entries(shape)),
            None => last.into_matrix(CompressedStorage::CSR, shape),
        };
        Ok((matrix?, means.missing))
    }

    /// The encoding of each word, by its code. Of several errors, the earliest in the file is
    /// reported.
    fn encodings(&self, schema: &mut Schema, rows: usize) -> Result<Vec<WordEncoding>> {
        let (Plan { columns, options, .. }, Block { words, lines, .. }) = (self.plan, &self.all);
        let mut used = Vec::from_iter(words.iter().enumerate().filter(|(_, word)| word.count > 0));
        used.sort_by_key(|(_, word)| word.position);

        let mut encodings = vec![(0, 0.0); words.len()];
        let mut faults = Vec::new();
        for group in used.chunk_by(|a, b| a.1.position == b.1.position) {
            let position = group[0].1.position;
            let Some(place) = columns.place_of(position) else { continue };
            let column_words = ColumnWords {
                words: group.iter().map(|&(_, word)| word).collect(),
                rows,
                first_line: lines.map_or(0, |lines| lines.0),
                is_categorical: columns.is_categorical[position],
                options,
            };
            match column_words.infer_kind(&mut schema.features[place]) {
                Ok(found) => {
                    group.iter().zip(found).for_each(|(word, encoded)| encodings[word.0] = encoded)
                }
                Err(fault) => faults.push(fault.in_column(&columns.label(position))),
            }
        }
        faults.into_iter().min_by_key(Error::line).map_or(Ok(encodings), Err)
    }
}

/// The indices, within a slab that begins at row `first`, of the `listed` rows that fall in it.
fn rows_in_slab(listed: &[usize], slab: &SparseRows, first: usize) -> Vec<usize> {
    let later = listed[listed.partition_point(|&row| row < first)..].iter();
    later.map(|row| row - first).take_while(|&row| row < slab.ends.len()).collect()
}
