//! A strict LIBSVM reader that shares no code with the generators.

use descant_harness::generate::{Instance, Kind, Recipe};

pub struct Parsed {
    pub instance: Instance,
    pub rows: Vec<Vec<(usize, f64)>>,
    pub targets: Vec<f64>,
}

pub fn sized(kind: Kind, rows: usize, columns: usize) -> Recipe {
    let mut recipe = Recipe::new(kind);
    recipe.rows = (kind != Kind::Quadratic).then_some(rows);
    recipe.columns = Some(columns);
    recipe
}

pub fn text(recipe: &Recipe) -> (String, Instance) {
    let mut bytes = Vec::new();
    let instance = recipe.write(&mut bytes).unwrap();
    (String::from_utf8(bytes).unwrap(), instance)
}

impl Parsed {
    /// Generates and reads back, checking the order of the indices and the reported sizes.
    pub fn new(recipe: &Recipe) -> Self {
        let (text, instance) = text(recipe);
        let (mut rows, mut targets, mut width) = (Vec::new(), Vec::new(), 0);
        for line in text.lines() {
            let mut fields = line.split(' ');
            targets.push(fields.next().unwrap().parse().unwrap());
            let mut row: Vec<(usize, f64)> = fields
                .map(|field| field.split_once(':').unwrap())
                .map(|(index, value)| (index.parse::<usize>().unwrap() - 1, value.parse().unwrap()))
                .collect();
            assert!(row.is_sorted_by(|a, b| a.0 < b.0));
            width = width.max(row.last().map_or(0, |entry| entry.0 + 1));
            row.retain(|entry| entry.1 != 0.0);
            rows.push(row);
        }
        assert_eq!((rows.len(), width), (instance.rows, instance.columns));
        assert_eq!(rows.iter().flatten().count() as u64, instance.nonzeros);
        Parsed { instance, rows, targets }
    }

    /// b − Ax*.
    pub fn residuals(&self) -> Vec<f64> {
        let x = self.instance.dense_solution();
        let predictions =
            self.rows.iter().map(|row| row.iter().map(|&(i, a)| a * x[i]).sum::<f64>());
        self.targets.iter().zip(predictions).map(|(b, s)| b - s).collect()
    }

    /// For each column, the sum of `term(row, value)` over its nonzeros.
    pub fn column_sums(&self, term: impl Fn(usize, f64) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.instance.columns];
        for (j, row) in self.rows.iter().enumerate() {
            for &(i, value) in row {
                sums[i] += term(j, value);
            }
        }
        sums
    }

    pub fn row_lengths(&self) -> Vec<usize> {
        self.rows.iter().map(Vec::len).collect()
    }
}
