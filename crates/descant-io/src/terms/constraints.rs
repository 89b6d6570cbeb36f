//! Constraints and fused penalties over a data set's columns: monotone terms, and matrices whose
//! columns are matched by name.

use std::path::Path;

use descant::SparseMatrix;

use super::resolver::Resolver;
use crate::text::{match_names, suggestion};
use crate::{Dataset, Error, Format, ReadOptions, Result, input};

impl Dataset {
    /// The chain of columns that makes a feature's effect monotone, for
    /// [`increasing`](descant::ProblemBuilder::increasing) or its opposite. `given` is the value of
    /// `flag`: a feature's name or number, which `=` and its levels in order may follow. `order`
    /// lists those levels too.
    ///
    /// By default a category's levels are in their sorted order, and the level of missing cells is
    /// left free. A number's one coefficient, and a spline's first, follow an effect of 0.
    ///
    /// # Errors
    ///
    /// If the feature or a level is unknown, or a level comes twice.
    #[doc(hidden)]
    pub fn monotone_chain(
        &self,
        flag: &str,
        given: &str,
        order: Option<&[String]>,
    ) -> Result<Vec<Option<usize>>> {
        let schema = &self.features();
        let (resolver, terms) =
            (Resolver { data: self, schema }, self.terms.clone().unwrap_or_default());
        let (place, order) = match resolver.feature(flag, given) {
            Err(_) if given.contains('=') => {
                let listed =
                    |levels: &str| Ok(Some(levels.split(',').map(str::to_owned).collect()));
                resolver.split(flag, given, '=', "COLUMN", listed)?
            }
            found => (found?, order.map(Vec::from)),
        };
        let widths = terms.widths(schema);
        let (first, levels) =
            (widths[..place].iter().sum::<usize>(), &schema.features[place].levels);
        let chain: Vec<u32> = match order {
            None if levels.is_empty() => {
                return Ok([None]
                    .into_iter()
                    .chain((first..first + widths[place]).map(Some))
                    .collect());
            }
            None => {
                (0..).zip(levels).filter(|level| !level.1.is_empty()).map(|level| level.0).collect()
            }
            Some(order) => resolver.levels(flag, given, place, &order)?,
        };
        let mut sorted = chain.clone();
        sorted.sort_unstable();
        if let Some(twice) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            let level = &levels[twice[0] as usize];
            return Err(Error::usage(format!("{flag} {given:?} has the level {level:?} twice")));
        }
        let column = |level: u32| match terms.references.get(&place) {
            Some(&reference) if level == reference => None,
            Some(&reference) if level > reference => Some(first + level as usize - 1),
            _ => Some(first + level as usize),
        };
        Ok(chain.into_iter().map(column).collect())
    }

    /// Reads a matrix of constraints or differences, in any format, with a column for each of this
    /// data set's. A table's columns are matched by name, and those that it lacks are 0. A LIBSVM
    /// file's labels are ignored, and it may end before the last column.
    ///
    /// # Errors
    ///
    /// As for [`read`](crate::read), and if a name is unknown or the width is wrong.
    #[doc(hidden)]
    pub fn read_over_columns(&self, path: &Path) -> Result<SparseMatrix> {
        let found =
            crate::read(path, &ReadOptions { all_numeric: true, ..ReadOptions::default() })?;
        let (width, columns) = (found.matrix.cols(), self.matrix.cols());
        // A LIBSVM file that has no index 0 takes the data's index base.
        let shift = found.index_base.saturating_sub(self.index_base) as usize;
        let placed = match found.format == Format::Libsvm && width + shift <= columns {
            true => Ok(placed(&found.matrix, &Vec::from_iter(shift..width + shift), columns)),
            false => self.over_columns(found.matrix, found.column_names.as_deref()),
        };
        placed.map_err(|error| error.in_file(input::display_name(path)))
    }

    /// As [`read_over_columns`](Self::read_over_columns), for a matrix in memory whose columns may
    /// have names.
    ///
    /// # Errors
    ///
    /// If a name is unknown or comes twice, or the width is wrong.
    #[doc(hidden)]
    pub fn over_columns(
        &self,
        matrix: SparseMatrix,
        names: Option<&[String]>,
    ) -> Result<SparseMatrix> {
        let (width, columns) = (matrix.cols(), self.matrix.cols());
        // If the data has no names and the widths agree, columns are matched by position.
        let Some(names) = names.filter(|_| self.column_names.is_some() || width != columns) else {
            let message =
                format!("found {width} columns, expected one for each of the data's {columns}");
            return if width == columns { Ok(matrix) } else { Err(Error::content(message)) };
        };
        let known = self.names_or_indices();
        let wanted = Vec::from_iter(known.iter().map(String::as_str));
        let place = |(place, name): (Option<usize>, &String)| {
            place.ok_or_else(|| {
                let levels = format!("{name}=");
                let cause = match known.iter().find(|own| own.starts_with(&levels)) {
                    _ if known.contains(name) => "comes twice".to_owned(),
                    Some(level) => {
                        format!("is a category, whose columns have names such as {level:?}")
                    }
                    None => format!(
                        "is no column of the data{}",
                        suggestion(name, wanted.iter().copied())
                    ),
                };
                Error::content(format!("{name:?} {cause}"))
            })
        };
        let places = match_names(names, &wanted).0.into_iter().zip(names).map(place);
        Ok(placed(&matrix, &places.collect::<Result<Vec<_>>>()?, columns))
    }
}

/// The matrix of this width that has column i of `matrix` at `places[i]`.
fn placed(matrix: &SparseMatrix, places: &[usize], width: usize) -> SparseMatrix {
    let mut entries = sprs::TriMatI::<f64, u32>::new((matrix.rows(), width));
    for (&value, (row, column)) in matrix {
        entries.add_triplet(row as usize, places[column as usize], value);
    }
    entries.to_csr()
}
