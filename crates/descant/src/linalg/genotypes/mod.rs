//! Genotypes as PLINK stores them: two bits an entry, one variant after another.
//!
//! An entry is the count of the variant's first allele. A missing entry reads as the variant's
//! mean, which is substituted on the fly. Dense covariate columns may precede the variants.

mod codes;
mod map;
pub(crate) mod packed;
mod store;
