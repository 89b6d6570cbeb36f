//! What each column of a table is for.

use super::header::{Header, Layout};
use crate::limits::check_shape;
use crate::side::{Side, SideParser};
use crate::text::{nearest, quoted, utf8};
use crate::{Error, ReadOptions, Result};

/// A message lists this many columns, and the last, which is often the target.
const LISTED_COLUMNS: usize = 30;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// Fills this column of the matrix.
    Feature(u32),
    Target,
    /// Fills this one of the side columns.
    Side(usize),
    Ignored,
    /// Has neither a name nor values, and must stay so.
    Blank,
}

pub(super) struct Columns {
    pub(super) names: Option<Vec<String>>,
    pub(super) roles: Vec<Role>,
    /// With their positions.
    pub(super) sides: Vec<(SideParser, usize)>,
}

impl Columns {
    pub(super) fn resolve(layout: Layout, options: &ReadOptions) -> Result<Self> {
        check_shape(0, layout.is_blank.len() as u64, 0)?;
        let names = match &layout.header {
            Some(Header { line, names: cells }) => {
                let names = cells.iter().map(|cell| name_of(cell)).collect::<Result<Vec<_>>>();
                Some(names.map_err(|error| error.at_line(*line))?)
            }
            None => None,
        };
        let name = |position: usize| names.as_ref().map(|names| names[position].as_str());
        let role = |(position, &is_blank): (usize, &bool)| match name(position) {
            // The row labels of pandas and R, and the same once pandas has read them back.
            Some("" | "Unnamed: 0") if position == 0 => Role::Ignored,
            Some("") | None if is_blank => Role::Blank,
            _ => Role::Feature(0),
        };
        let roles = layout.is_blank.iter().enumerate().map(role).collect();
        let mut columns = Self { names, roles, sides: Vec::new() };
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
        }
        for (side, given) in &options.side_columns {
            let (flag, position) = (side.flag(), self.find(side.flag(), given)?);
            if matches!(self.roles[position], Role::Target | Role::Side(_)) {
                return Err(Error::usage(format!(
                    "{flag} names the column {given:?}, which has another use already"
                )));
            }
            self.set_aside(*side, position);
        }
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

    pub(super) fn set_aside(&mut self, side: Side, position: usize) {
        self.roles[position] = Role::Side(self.sides.len());
        self.sides.push((SideParser::new(side), position));
    }

    /// An exact name wins over one in another letter case, and that over a column's number.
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
                let hint = nearest(given, names.iter().map(String::as_str))
                    .map_or(String::new(), |name| format!(" (did you mean {name:?}?)"));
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

    pub(super) fn len(&self) -> usize {
        self.roles.len()
    }

    /// The column's name, or failing that its number.
    pub(super) fn label(&self, position: usize) -> String {
        match self.names.as_ref().map(|names| &names[position]) {
            Some(name) if !name.is_empty() => name.clone(),
            _ => (position + 1).to_string(),
        }
    }

    pub(super) fn feature_count(&self) -> usize {
        self.features().count()
    }

    pub(super) fn feature_names(&self) -> Option<Vec<String>> {
        self.names.as_ref().map(|_| self.features().map(|position| self.label(position)).collect())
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

/// A name that a spreadsheet wrapped over two lines becomes one that can be typed.
fn name_of(cell: &[u8]) -> Result<String> {
    Ok(utf8(cell)?.lines().map(str::trim).collect::<Vec<_>>().join(" "))
}
