//! Opening a converted file. No section is used before its checksums have been compared.

use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use bytemuck::Pod;
use descant::{Design, Layout, SparseMatrix};
use sprs::CompressedStorage;

use super::directory::{ALIGNMENT, Directory, FOOTER_BYTES, Lines, MAGIC, Section, VERSION};
use super::directory::{check_platform, checksums, flags_of};
use super::mapping::{Mapped, Mapping};
use crate::limits::{self, MAX_COLUMNS, MAX_ROWS};
use crate::sparse::SparseRows;
use crate::{Dataset, Error, Format, ReadOptions, Result, Side, SideColumn, Targets, memory};

/// An open converted file. Clones share the memory map.
#[derive(Clone)]
pub(crate) struct ConvertedFile {
    mapping: Mapping,
    pub(super) directory: Arc<Directory>,
    name: String,
    threads: usize,
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::content(format!("the converted file is damaged: {cause}; convert the data again"))
}

impl ConvertedFile {
    pub(crate) fn open(path: &Path, threads: usize) -> Result<Self> {
        check_platform()?;
        let unmappable = || {
            Error::usage(
                "a converted file is mapped into memory, so it cannot be compressed or piped",
            )
        };
        path.metadata().ok().filter(|found| found.is_file()).ok_or_else(unmappable)?;
        let mapping =
            Mapping::new(&File::open(path).map_err(|cause| Error::io("cannot open", &cause))?)?;
        let bytes = mapping.bytes();
        let version = bytes.strip_prefix(MAGIC).ok_or_else(unmappable)?.first_chunk();
        if let Some(found) = version
            .map(|&number| u32::from_le_bytes(number))
            .filter(|number| !(1..=VERSION).contains(number))
        {
            return Err(Error::content(format!(
                "found a converted file of version {found}, expected 1 to {VERSION}; it is damaged, or needs a later descant"
            )));
        }
        let (body, footer) = (bytes.split_last_chunk::<FOOTER_BYTES>())
            .filter(|(body, footer)| body.len() >= ALIGNMENT && footer.ends_with(MAGIC))
            .ok_or_else(|| damaged(format_args!("it is cut short at {} bytes", bytes.len())))?;
        let len = bytemuck::pod_read_unaligned::<u64>(&footer[..8]) as usize;
        let checksum: u32 = bytemuck::pod_read_unaligned(&footer[8..12]);
        let text = (body.len().checked_sub(len).map(|start| &body[start..]))
            .filter(|text| crc32fast::hash(text) == checksum)
            .ok_or_else(|| damaged("its directory does not match its checksum"))?;
        let directory: Directory = serde_json::from_slice(text).map_err(damaged)?;
        if version != Some(&directory.version().to_le_bytes()) {
            return Err(damaged("its version does not match its directory"));
        }
        let Directory { rows, columns, schema, index_base, .. } = &directory;
        if *rows as u64 > MAX_ROWS || *columns as u64 > MAX_COLUMNS || *rows == 0 || *index_base > 1
        {
            return Err(damaged(format_args!("it claims {rows} rows and {columns} columns")));
        } else if let Some(fault) = schema.as_ref().and_then(|schema| schema.fault(*columns)) {
            return Err(damaged(fault));
        }
        Ok(Self { mapping, directory: directory.into(), name: path.display().to_string(), threads })
    }

    fn section<T: Pod>(&self, section: &Section, what: &str) -> Result<Mapped<T>> {
        let numbers = self.unchecked(section.bytes.clone(), what)?;
        let bytes = bytemuck::cast_slice(numbers.as_ref());
        match checksums(bytes, self.threads, |_| true) == section.checksums {
            true => Ok(numbers),
            false => Err(damaged(format_args!("its {what} do not match their checksums"))),
        }
    }

    fn unchecked<T: Pod>(&self, bytes: Range<usize>, what: &str) -> Result<Mapped<T>> {
        self.mapping
            .numbers(bytes)
            .ok_or_else(|| damaged(format_args!("its {what} lie outside it")))
    }

    /// Reads a section of sorted `N`-tuples of indices, and checks each index against its limit.
    fn index_tuples<const N: usize>(
        &self,
        section: &Section,
        limits: [usize; N],
        what: &str,
    ) -> Result<Vec<[usize; N]>> {
        let numbers = self.section::<usize>(section, what)?;
        let (groups, _) = numbers.as_ref().as_chunks::<N>();
        let is_valid = |group: &[usize; N]| group.iter().zip(limits).all(|(&at, limit)| at < limit);
        match groups.iter().all(is_valid) && groups.is_sorted() {
            true => Ok(groups.to_vec()),
            false => Err(damaged(format_args!("its {what} are out of range"))),
        }
    }

    fn lines(&self, layout: Layout) -> &Lines {
        if layout == Layout::Rows { &self.directory.by_rows } else { &self.directory.by_columns }
    }

    pub(crate) fn shape(&self) -> (usize, usize) {
        (self.directory.rows, self.directory.columns)
    }

    /// The byte ranges of this layout's starts, indices and values, after verifying them.
    pub(crate) fn extents(&self, layout: Layout) -> Result<[Range<usize>; 3]> {
        let Lines { starts, indices, values } = self.lines(layout);
        self.in_layout(layout)
            .map(|_| [starts, indices, values].map(|section| section.bytes.clone()))
    }

    fn in_layout(&self, layout: Layout) -> Result<Design> {
        let Lines { starts, indices, values } = self.lines(layout);
        let (starts, indices) =
            (self.section(starts, "starts")?, self.section(indices, "indices")?);
        Design::sparse::<f64>(
            self.shape(),
            layout,
            starts,
            indices,
            self.section(values, "values")?,
        )
        .map_err(damaged)
    }

    /// The design matrix in `layout`. The other layout is verified only if the solver asks for it.
    fn design(&self, layout: Layout) -> Result<Design> {
        let file = self.clone();
        let other = if layout == Layout::Rows { Layout::Columns } else { Layout::Rows };
        Ok(self.in_layout(layout)?.with_other_layout(move || {
            let named = |error: Error| error.in_file(&file.name).to_string();
            file.in_layout(other).map_err(|error| descant::Error::InvalidProblem(named(error)))
        }))
    }

    /// The CSR row pointers: where each row's entries begin, and where the last row's end.
    pub(crate) fn row_starts(&self) -> Result<Mapped<usize>> {
        let starts = self.section(&self.directory.by_rows.starts, "starts")?;
        match starts.as_ref().len() == self.directory.rows + 1 && starts.as_ref().is_sorted() {
            true => Ok(starts),
            false => Err(damaged("its rows are out of order")),
        }
    }

    /// Returns a function that copies any subrange of the `wanted` rows. Only the checksum blocks
    /// that cover those rows are read.
    pub(crate) fn rows(
        &self,
        starts: &[usize],
        wanted: Range<usize>,
    ) -> Result<impl Fn(Range<usize>) -> Result<SparseMatrix>> {
        let Lines { indices, values, .. } = &self.directory.by_rows;
        let entries = starts[wanted.start]..starts[wanted.end];
        let indices = self.part::<u32>(indices, &entries, "indices")?;
        let values = self.part::<f64>(values, &entries, "values")?;
        let columns = self.directory.columns;
        Ok(move |rows: Range<usize>| {
            let mut copy = SparseRows::default();
            let ends = &starts[rows.start..=rows.end];
            let span = ends[0] - entries.start..ends[rows.len()] - entries.start;
            copy.ends.extend(ends[1..].iter().map(|end| end - ends[0]));
            memory::extend(&mut copy.indices, &indices.as_ref()[span.clone()])?;
            memory::extend(&mut copy.values, &values.as_ref()[span])?;
            if !copy.values.iter().all(|value| value.is_finite()) {
                return Err(damaged("it holds a number that is not finite"));
            }
            copy.into_matrix(CompressedStorage::CSR, (rows.len(), columns)).map_err(damaged)
        })
    }

    /// The `items` of a section, after verifying the checksum blocks that cover them.
    fn part<T: Pod>(&self, whole: &Section, items: &Range<usize>, what: &str) -> Result<Mapped<T>> {
        let place =
            |item: usize| item.saturating_mul(size_of::<T>()).saturating_add(whole.bytes.start);
        let bytes = place(items.start)..place(items.end);
        let covering = whole
            .covering(&bytes)
            .ok_or_else(|| damaged(format_args!("its {what} lie outside it")))?;
        self.section::<u8>(&covering, what)?;
        self.unchecked(bytes, what)
    }

    /// Reads the data set. Its entries are mapped if `options.in_place` is set, and otherwise
    /// copied.
    pub(crate) fn read(&self, external: Option<Targets>, options: &ReadOptions) -> Result<Dataset> {
        let (rows, columns) = self.shape();
        let mut data = self.without_entries(external, options)?;
        match options.in_place {
            Some(layout) => data.design = Some(self.design(layout)?),
            None => {
                let nonzeros = self.directory.by_rows.values.bytes.len() / size_of::<f64>();
                limits::check_shape(rows as u64, columns as u64, nonzeros as u64)?;
                let starts = self.row_starts()?;
                data.matrix = self.rows(starts.as_ref(), 0..rows)?(0..rows)?;
            }
        }
        Ok(data)
    }

    pub(crate) fn without_entries(
        &self,
        external: Option<Targets>,
        options: &ReadOptions,
    ) -> Result<Dataset> {
        let directory = &*self.directory;
        let (rows, columns) = self.shape();
        self.check_options(options)?;
        let left_out =
            self.index_tuples(&directory.rows_left_out, [usize::MAX], "rows left out")?.concat();
        let read_targets = |section| {
            let targets = Targets::from_bytes(self.section(section, "targets")?.as_ref());
            targets
                .filter(|targets| targets.len() == rows)
                .ok_or_else(|| damaged("its targets are not whole"))
        };
        let targets = match (&directory.targets, external) {
            (Some(_), Some(_)) => return Err(Error::duplicate_targets()),
            (_, Some(external)) => {
                external.check_rows(rows).and_then(|()| external.check_complete())?;
                Some(external)
            }
            (section, None) => section.as_ref().map(read_targets).transpose()?,
        };
        if targets.is_none() && options.target_required {
            return Err(Error::usage(
                "the converted file holds no targets; convert the data with --target, or give --target-file FILE",
            ));
        }
        let (mut side_columns, mut unused_side_columns) = (Vec::new(), Vec::new());
        for (side, name, section) in &directory.side_columns {
            if *side == Side::Target || options.side_columns.iter().any(|named| named.0 == *side) {
                let values = self.section::<f64>(section, "side columns")?.as_ref().to_vec();
                (values.len() == rows)
                    .then_some(())
                    .ok_or_else(|| damaged("a side column is not whole"))?;
                let labels = if *side == Side::Strata { directory.strata.clone() } else { vec![] };
                let is_named = |&value: &f64| (0.0..labels.len() as f64).contains(&value);
                if *side == Side::Strata && !values.iter().all(is_named) {
                    return Err(damaged("a stratum has no name"));
                }
                side_columns.push(SideColumn { side: *side, name: name.clone(), values, labels });
            } else {
                unused_side_columns.push((*side, name.clone()));
            }
        }
        let imputed = self.index_tuples(&directory.imputed, [rows, columns], "missing entries")?;
        let schema = directory.schema.clone();
        Ok(Dataset {
            column_names: schema
                .as_ref()
                .filter(|_| directory.has_names)
                .and_then(|schema| schema.column_names()),
            target_name: directory.target_name.clone(),
            index_base: directory.index_base,
            decimal: directory.decimal,
            imputed: imputed.into_iter().map(|[row, column]| (row, column)).collect(),
            rows_left_out: left_out,
            columns_left_out: directory.columns_left_out.clone(),
            targets,
            side_columns,
            unused_side_columns,
            schema,
            ..Dataset::of_shape((rows, columns), Format::Converted)
        })
    }

    /// Refuses any option that differs from those that the data was converted with.
    fn check_options(&self, options: &ReadOptions) -> Result<()> {
        if options.covariates.is_some() {
            return Err(Error::usage("--covariates applies only to PLINK genotypes"));
        }
        let Directory { flags, side_columns, target_name, .. } = &*self.directory;
        let is_same = |a: &str, b: &str| a.to_lowercase() == b.to_lowercase();
        let named = target_name.iter().map(|name| ("--target", name));
        let sides = side_columns.iter().map(|(side, name, _)| (side.flag(), name));
        let known =
            Vec::from_iter(flags.iter().map(|pair| (&*pair.0, &pair.1)).chain(named).chain(sides));
        let is_known = |(flag, value): &(String, String)| {
            known.iter().any(|pair| pair.0 == flag && is_same(pair.1, value))
        };
        match flags_of(options).into_iter().find(|given| !is_known(given)) {
            Some((flag, _)) if flag == "--keep" => {
                Err(Error::usage("--keep needs the original table"))
            }
            Some((flag, value)) => Err(Error::usage(format!(
                "the data was not converted with {flag} {value}; give that to descant convert"
            ))),
            None => Ok(()),
        }
    }
}
