//! What a model keeps of the fileset that it was fitted to, beside the columns' names.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Variants {
    /// The number of columns in front of the variants.
    pub(crate) covariates: usize,
    /// The allele that each variant's column counts, with spaces between them.
    pub(crate) alleles: String,
    /// The mean that fills each column's missing values; empty if none may be missing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) means: Vec<f64>,
}

impl Variants {
    /// Whether the lists suit a model of so many columns.
    pub(crate) fn suit(&self, columns: usize) -> bool {
        columns.checked_sub(self.covariates) == Some(self.alleles.split(' ').count())
            && [0, columns].contains(&self.means.len())
    }
}
