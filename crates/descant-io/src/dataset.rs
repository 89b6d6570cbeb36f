//! What reading a data file gives.

use descant::{Design, Genotypes, SparseMatrix};

use crate::plink::Variants;
use crate::sparse::without_entries;
use crate::terms::resolved::Terms;
use crate::{Format, LineCount, Quoting, Schema, Side, SideColumn, Targets};

/// The content of a data file.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Dataset {
    /// One row for each example, as CSR or CSC. Indices are sorted; values are finite and not 0.
    pub matrix: sprs::CsMatI<f64, u32, usize>,
    /// The entries of a converted or PLINK file that was read [in
    /// place](crate::ReadOptions::in_place), for
    /// [`Problem::design_builder`](descant::Problem::design_builder). `matrix` is then empty.
    pub design: Option<Design>,
    /// One target for each row; `None` for a bare matrix, or a table read without a target.
    pub targets: Option<Targets>,
    /// One for each column of the matrix, if the file is a table with a header or with categories.
    pub column_names: Option<Vec<String>>,
    /// A table's target column: its name, or failing that its number.
    pub target_name: Option<String>,
    /// The columns named in [`ReadOptions::side_columns`](crate::ReadOptions::side_columns), in
    /// order.
    pub side_columns: Vec<SideColumn>,
    /// A converted file's side columns that no option asked for.
    #[doc(hidden)]
    pub unused_side_columns: Vec<(Side, String)>,
    /// The number that the file gives its first column: 1, or 0 for some LIBSVM files.
    pub index_base: u32,
    /// A table's decimal mark, if it showed one or the options named it.
    pub decimal: Option<char>,
    /// The format that the file was read as.
    pub format: Format,
    /// How a table's columns map to the matrix's. An array has a schema only if it was imputed.
    pub schema: Option<Schema>,
    /// The row and the column of each missing number that its column's mean replaced.
    pub imputed: Vec<(usize, usize)>,
    /// The file's rows that had no target, counted from 0 among its rows of data.
    pub rows_left_out: Vec<usize>,
    /// A table's columns that were not read: the ignored ones, and any index.
    pub columns_left_out: Vec<String>,
    /// How a table of text was written.
    pub dialect: Option<Dialect>,
    /// How the lines of a text table or a LIBSVM file were classified.
    #[doc(hidden)]
    pub lines: Vec<LineCount>,
    /// Each feature's position among a table's columns, from 0, if that is known.
    pub(crate) feature_positions: Vec<usize>,
    pub(crate) terms: Option<Terms>,
    pub(crate) variants: Option<Variants>,
    pub(crate) genotypes: Option<Genotypes>,
}

/// What was found or stated about a table's text.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dialect {
    /// The text encoding, by its WHATWG name.
    pub encoding: String,
    /// Whether some text was not UTF-8, and was taken for Windows-1252.
    pub is_encoding_guessed: bool,
    /// The character between cells.
    pub separator: char,
    /// How quotation marks were interpreted.
    pub quotes: Quoting,
    /// The header's line number, from 1, if there is a header.
    pub header_line: Option<u64>,
}

impl Dataset {
    /// The number of leading columns that came from [`covariates`](crate::ReadOptions::covariates).
    /// They are meant to have a penalty factor of 0.
    pub fn covariates(&self) -> usize {
        self.variants.as_ref().map_or(0, |variants| variants.covariates)
    }

    /// For descant's Python binding, which encodes data frames itself.
    ///
    /// # Errors
    ///
    /// If the schema does not suit the matrix.
    #[doc(hidden)]
    pub fn of_parts(matrix: SparseMatrix, schema: Option<Schema>) -> crate::Result<Self> {
        if let Some(fault) = schema.as_ref().and_then(|schema| schema.fault(matrix.cols())) {
            return Err(crate::Error::content(fault));
        }
        let column_names = schema.as_ref().and_then(Schema::column_names);
        Ok(Self { column_names, schema, ..Self::new(matrix, Format::Table) })
    }

    /// A data set whose matrix has this shape and no entries, since they are stored elsewhere.
    pub(crate) fn of_shape(shape: (usize, usize), format: Format) -> Self {
        Self::new(without_entries(shape), format)
    }

    /// The schema, or else one with a numeric feature for each column.
    pub(crate) fn features(&self) -> Schema {
        let implied = || {
            let mut schema = Schema::of_numbers(self.matrix.cols(), self.column_names.as_deref());
            let features = schema.features.iter_mut();
            features.zip(self.names_or_indices()).for_each(|(feature, name)| feature.name = name);
            schema
        };
        self.schema.clone().unwrap_or_else(implied)
    }

    /// The columns' names, or else their indices in the file.
    pub(crate) fn names_or_indices(&self) -> Vec<String> {
        let indices = (self.index_base as usize..).take(self.matrix.cols()).map(|i| i.to_string());
        self.column_names.clone().unwrap_or_else(|| indices.collect())
    }

    /// Takes the matrix, and leaves an empty one of the same shape.
    pub(crate) fn take_matrix(&mut self) -> SparseMatrix {
        let empty = without_entries(self.matrix.shape());
        std::mem::replace(&mut self.matrix, empty)
    }

    pub(crate) fn new(matrix: SparseMatrix, format: Format) -> Self {
        Self {
            matrix,
            design: None,
            targets: None,
            column_names: None,
            target_name: None,
            side_columns: Vec::new(),
            unused_side_columns: Vec::new(),
            index_base: 1,
            decimal: None,
            format,
            schema: None,
            imputed: Vec::new(),
            rows_left_out: Vec::new(),
            columns_left_out: Vec::new(),
            dialect: None,
            lines: Vec::new(),
            feature_positions: Vec::new(),
            terms: None,
            variants: None,
            genotypes: None,
        }
    }
}
