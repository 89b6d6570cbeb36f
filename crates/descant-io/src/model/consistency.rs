//! Checks that the parts of a model file agree, before it is written and after it is read.

use super::{ModelFile, class_count};
use crate::limits::MAX_COLUMNS;
use crate::{Error, Result};

impl ModelFile {
    pub(super) fn check(&self) -> Result<()> {
        let (columns, classes) = (self.model.columns(), class_count(&self.model));
        let names = self.column_names.as_ref().map_or(columns, Vec::len);
        let mut multipliers = self
            .model
            .predictors()
            .iter()
            .flat_map(|own| [own.multipliers(), own.linear_multipliers()])
            .flatten()
            .flatten();
        let fault = match () {
            () if self.labels.len() != classes => {
                format!("found {} labels, expected {classes}", self.labels.len())
            }
            () if self.labels.iter().any(|label| label.contains(['\n', '\r'])) => {
                "found a label with a line end in it".to_owned()
            }
            () if !multipliers.all(|y| y.is_finite()) => {
                "found a multiplier that is not finite".to_owned()
            }
            () if names != columns => format!("found {names} column names, expected {columns}"),
            () if self.variants.as_ref().is_some_and(|variants| !variants.suit(columns)) => {
                "the alleles or the means of the variants do not suit the columns".to_owned()
            }
            () if self.index_base > 1 => {
                format!("found the index base {}, expected 0 or 1", self.index_base)
            }
            () if columns as u64 > MAX_COLUMNS => {
                format!("found {columns} columns, but the limit is {MAX_COLUMNS}")
            }
            () if ![0, self.model.predictors().len()].contains(&self.uncertainty.len())
                || self.uncertainty.iter().any(|own| own.columns.range(columns..).count() > 0) =>
            {
                "the uncertainty does not suit the predictors".to_owned()
            }
            () if ![0, self.strata.len().max(1)].contains(&self.baselines.len()) => {
                "the baseline hazards do not suit the strata".to_owned()
            }
            () if self.terms.as_ref().is_some_and(|terms| {
                self.schema.as_ref().is_none_or(|schema| !terms.suit(schema, columns))
            }) =>
            {
                "the terms do not suit the schema or the columns".to_owned()
            }
            () => match self.schema.as_ref().and_then(|schema| {
                schema.fault(if self.terms.is_some() { schema.width() } else { columns })
            }) {
                Some(fault) => fault,
                None => return Ok(()),
            },
        };
        Err(Error::content(fault))
    }
}
