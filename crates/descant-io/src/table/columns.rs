//! What each column of a table is for.

use std::collections::BTreeMap;

use crate::error::quoted;
use crate::limits::check_shape;
use crate::text::{suggestion, whole_number};
use crate::{DurationUnit, Error, ReadOptions, Result, Side};

/// A message lists this many columns, and the last, which is often the target.
const LISTED_COLUMNS: usize = 30;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// The feature with this index in the schema.
    Feature(u32),
    Target,
    /// The side column with this index in [`Columns::sides`].
    Side(usize),
    Ignored,
    /// A column with no name and no values so far. A later value in it is an error.
    Blank,
}

/// What a file says of one of its columns.
#[derive(Clone, Default)]
pub(crate) struct Heading {
    pub name: Option<String>,
    /// Whether the column is empty in the sampled rows.
    pub is_blank: bool,
    /// Whether the column holds a data frame's row labels.
    pub is_index: bool,
    pub is_categorical: bool,
    /// The unit, if the column holds durations.
    pub unit: Option<DurationUnit>,
}

pub(crate) struct Columns {
    pub(super) names: Option<Vec<String>>,
    pub(super) roles: Vec<Role>,
    /// For each column, whether it is categorical, if a flag or the file says.
    pub(super) is_categorical: Vec<Option<bool>>,
    /// For each column, its unit if it holds durations.
    units: Vec<Option<DurationUnit>>,
    /// The purpose and position of each side column.
    pub(super) sides: Vec<(Side, usize)>,
    /// The positions of the `--keep` columns.
    pub(super) kept: Vec<usize>,
    /// The positions of the columns that are ignored only because they look like row labels.
    pub(super) row_labels: Vec<usize>,
}

impl Columns {
    pub(crate) fn resolve(headings: Vec<Heading>, options: &ReadOptions) -> Result<Self> {
        check_shape(0, headings.len() as u64, 0)?;
        let row_labels = row_labels(&headings);
        let role = |(position, heading): (usize, &Heading)| match heading.name.as_deref() {
            _ if row_labels.contains(&position) => Role::Ignored,
            Some("") | None if heading.is_blank => Role::Blank,
            _ => Role::Feature(0),
        };
        let kind = |heading: &Heading| match options.all_numeric {
            true => Some(false),
            false => heading.is_categorical.then_some(true),
        };
        let mut columns = Self {
            roles: headings.iter().enumerate().map(role).collect(),
            is_categorical: headings.iter().map(kind).collect(),
            units: headings.iter().map(|heading| heading.unit).collect(),
            names: headings.into_iter().map(|heading| heading.name).collect(),
            sides: Vec::new(),
            kept: Vec::new(),
            row_labels,
        };
        columns.apply(options)?;
        Ok(columns)
    }

    fn apply(&mut self, options: &ReadOptions) -> Result<()> {
        let target =
            options.target.as_ref().map(|given| self.find("--target", given)).transpose()?;
        if let Some(position) = target {
            self.roles[position] = Role::Target;
        } else if options.target_required {
            let message = format!("choose the column to predict with --target; {}", self.listing());
            return Err(Error::usage(message));
        }
        for given in &options.ignore {
            let position = self.find("--ignore", given)?;
            if Some(position) == target {
                return Err(Error::usage(format!("--ignore names the target column, {given:?}")));
            }
            self.roles[position] = Role::Ignored;
            self.row_labels.retain(|&other| other != position);
        }
        for (side, given) in &options.side_columns {
            let flag = side.flag();
            let position = self.find(flag, given)?;
            if matches!(self.roles[position], Role::Target | Role::Side(_)) {
                return Err(Error::usage(format!(
                    "{flag} names the column {given:?}, which has another use already"
                )));
            }
            self.add_side(*side, position);
        }
        self.set_kinds(options)?;
        self.kept =
            options.keep.iter().map(|given| self.find("--keep", given)).collect::<Result<_>>()?;
        let features = self.roles.iter_mut().filter(|role| matches!(role, Role::Feature(_)));
        for (role, index) in features.zip(0..) {
            *role = Role::Feature(index);
        }
        if self.feature_count() == 0 {
            return Err(Error::usage(format!(
                "no column is left as a feature; check --target, --ignore and --separator; {}",
                self.listing()
            )));
        }
        Ok(())
    }

    fn set_kinds(&mut self, options: &ReadOptions) -> Result<()> {
        let mut stated = vec![None; self.len()];
        let lists =
            [("--categorical", &options.categorical, true), ("--numeric", &options.numeric, false)];
        for (flag, names, kind) in lists {
            for given in names {
                let position = self.find(flag, given)?;
                let is_taken = matches!(self.roles[position], Role::Target | Role::Side(_));
                if is_taken || stated[position].replace(kind) == Some(!kind) {
                    return Err(Error::usage(format!(
                        "{flag} names the column {given:?}, which has another use already"
                    )));
                }
                self.is_categorical[position] = Some(kind);
            }
        }
        Ok(())
    }

    pub(super) fn add_side(&mut self, side: Side, position: usize) {
        self.roles[position] = Role::Side(self.sides.len());
        self.sides.push((side, position));
    }

    /// Adds the column and the line to an error.
    pub(super) fn located(&self, error: Error, position: usize, line: u64) -> Error {
        error.in_column(&self.label(position)).at_line(line)
    }

    pub(super) fn check_blank(cell: &[u8]) -> Result<()> {
        let expected =
            "nothing, as in the rows above; name the column, or leave it out with --ignore";
        if cell.is_empty() { Ok(()) } else { Err(Error::unexpected(cell, expected)) }
    }

    /// Whether anything is done with a column's cells.
    #[cfg(feature = "parquet")]
    pub(crate) fn is_read(&self, position: usize) -> bool {
        self.roles[position] != Role::Ignored || self.kept.contains(&position)
    }

    pub(super) fn units_in_use(&self) -> BTreeMap<String, DurationUnit> {
        let used = (0..self.len()).filter(|&position| self.roles[position] != Role::Ignored);
        used.filter_map(|position| Some((self.label(position), self.units[position]?))).collect()
    }

    pub(super) fn left_out(&self) -> Vec<String> {
        let positions = (0..self.len()).filter(|&position| self.roles[position] == Role::Ignored);
        positions.map(|position| self.label(position)).collect()
    }

    /// The column's index in the schema, if it is a feature.
    pub(super) fn place_of(&self, position: usize) -> Option<usize> {
        if let Role::Feature(place) = self.roles[position] { Some(place as usize) } else { None }
    }

    /// Finds the column that a flag names: by exact name, else in any letter case, else by number.
    fn find(&self, flag: &str, given: &str) -> Result<usize> {
        let names = self.names.as_deref().unwrap_or_default();
        let (given, lowercase) = (given.trim(), given.trim().to_lowercase());
        let matching = |test: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..names.len()).filter(|&position| test(&names[position])).collect()
        };
        let mut found = matching(&|name| name == given);
        if found.is_empty() {
            found = matching(&|name| name.to_lowercase() == lowercase);
        }
        match (&found[..], given.parse::<usize>()) {
            (&[position], _) => Ok(position),
            (&[first, second, ..], _) => Err(Error::usage(format!(
                "{flag} {given:?} fits both column {} and column {}; give the number instead",
                first + 1,
                second + 1
            ))),
            ([], Ok(number)) if (1..=self.len()).contains(&number) => Ok(number - 1),
            ([], _) => {
                let hint = suggestion(given, names.iter().map(String::as_str));
                Err(Error::usage(format!(
                    "{flag} {given:?} is no column{hint}; {}",
                    self.listing()
                )))
            }
        }
    }

    pub(super) fn listing(&self) -> String {
        if self.names.is_none() {
            return format!("the table has no header, so its columns are 1 to {}", self.len());
        }
        let shown = |position| quoted(self.label(position).as_bytes());
        let mut list: Vec<String> = (0..self.len().min(LISTED_COLUMNS)).map(shown).collect();
        if self.len() > LISTED_COLUMNS {
            list.push(format!("... {} ({} in all)", shown(self.len() - 1), self.len()));
        }
        format!("the columns are {}", list.join(", "))
    }

    pub(crate) fn len(&self) -> usize {
        self.roles.len()
    }

    /// The column's name, or failing that its number.
    pub(crate) fn label(&self, position: usize) -> String {
        match self.names.as_ref().map(|names| &names[position]) {
            Some(name) if !name.is_empty() => name.clone(),
            _ => (position + 1).to_string(),
        }
    }

    pub(super) fn feature_count(&self) -> usize {
        self.features().count()
    }

    pub(super) fn target_name(&self) -> Option<String> {
        self.roles
            .iter()
            .position(|&role| role == Role::Target)
            .map(|position| self.label(position))
    }

    pub(super) fn features(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(|&position| matches!(self.roles[position], Role::Feature(_)))
    }
}

/// The columns that hold a data frame's row labels. pandas and R give them no name, and each time
/// that pandas reads such a file and writes it again, it names the old ones and adds another.
fn row_labels(headings: &[Heading]) -> Vec<usize> {
    let is_numbered = |name: &str, prefix: &str, suffix: &str| {
        let number = name.strip_prefix(prefix).and_then(|rest| rest.strip_suffix(suffix));
        number.is_some_and(|number| whole_number(number.as_bytes()).is_some())
    };
    let is_label = |position: usize, name: &str| {
        position == 0 && name.is_empty()
            || name == "Unnamed: 0"
            || is_numbered(name, "Unnamed: 0.", "")
            || is_numbered(name, "__index_level_", "__")
    };
    let found = headings.iter().enumerate().filter(|(position, heading)| {
        heading.is_index || heading.name.as_ref().is_some_and(|name| is_label(*position, name))
    });
    found.map(|(position, _)| position).collect()
}

pub(super) fn no_rows() -> Error {
    Error::content("found a header and no rows below it, expected rows of data")
}
