//! Each kernel, pass, view and factorisation against the same arithmetic on a dense array.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::cholesky::factor_in_place;
use super::column::Number;
use super::design::Design;
use super::interface::Layout;
use super::matrix::Matrix;
use super::normal::NormalEquations;
use super::row_subset::RowSubset;
use super::stacked::StackedView;
use super::storage::Storage;
use super::transform::Transform;
use super::view::{DesignView, Selection};
use crate::parallel::ranges::prefix_sums;
use crate::parallel::team::{Alone, Team};

/// Runs the members one after another, to exercise the splitting alone.
struct InTurn(usize);

impl Team for InTurn {
    fn size(&self) -> usize {
        self.0
    }

    fn run(&self, members: usize, job: &(dyn Fn(usize) + Sync)) {
        (0..members).rev().for_each(job);
    }
}

impl Matrix {
    pub(crate) fn from_dense(columns: &[Vec<f64>]) -> Self {
        sparse::<f64>(columns, |a| a).into()
    }

    fn to_dense(&self) -> Vec<Vec<f64>> {
        let mut dense = vec![vec![0.0; self.height()]; self.width()];
        for (index, column) in self.columns().enumerate() {
            assert!(column.rows().is_sorted_by(|a, b| a < b));
            column.entries().for_each(|(row, value)| dense[index][row] = value);
        }
        dense
    }
}

fn sparse<V: Number>(columns: &[Vec<f64>], convert: fn(f64) -> V) -> Storage<V> {
    let entries = |column: &Vec<f64>| {
        Vec::from_iter(
            (0..).zip(column).filter(|entry| *entry.1 != 0.0).map(|(row, &a)| (row, convert(a))),
        )
    };
    let starts = prefix_sums(columns.iter().map(|column| entries(column).len()));
    let (rows, values): (Vec<u32>, Vec<V>) = columns.iter().flat_map(entries).unzip();
    Storage::sparse(columns[0].len(), starts.into(), rows.into(), values.into(), &InTurn(3))
        .unwrap()
}

fn transpose(columns: &[Vec<f64>]) -> Vec<Vec<f64>> {
    (0..columns[0].len()).map(|j| columns.iter().map(|column| column[j]).collect()).collect()
}

/// Small whole numbers, so that every order of summation is exact. Columns run from empty to full.
fn sample(height: usize, width: usize) -> Vec<Vec<f64>> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(height as u64);
    let mut entry = |i: usize| match random.random_bool(i as f64 / (width - 1) as f64) {
        true => f64::from(random.random_range(1..9)),
        false => 0.0,
    };
    (0..width).map(|i| (0..height).map(|_| entry(i)).collect()).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[test]
fn kernels_agree_with_dense_arithmetic_on_every_length_and_range() {
    for height in [1, 3, 4, 5, 16, 17, 50] {
        let dense = sample(height, 30);
        let cells: Vec<f64> = (0..height).map(|row| row as f64 - 7.0).collect();
        for (column, expected) in Matrix::from_dense(&dense).columns().zip(&dense) {
            for range in [0..height, 0..height / 2, height / 3..height, height / 2..height / 2] {
                let (part, expected) = (column.within(&range), &expected[range.clone()]);
                let cells = &cells[range];
                assert_eq!(part.dot(cells), dot(expected, cells));
                assert_eq!(part.square(), dot(expected, expected));
                let squares: Vec<f64> = expected.iter().map(|a| a * a).collect();
                assert_eq!(part.weighted_square(cells), dot(&squares, cells));
                let mut pairs: Vec<[f64; 2]> = cells.iter().map(|&cell| [cell, 1.0]).collect();
                let sums = [dot(expected, cells), expected.iter().sum()];
                assert_eq!(part.sum(&pairs, |pair| *pair), sums);
                part.add_to(&mut pairs, [2.0, -3.0]);
                for ((pair, cell), a) in pairs.iter().zip(cells).zip(expected) {
                    assert_eq!(*pair, [cell + 2.0 * a, 1.0 - 3.0 * a]);
                }
            }
        }
    }
}

#[test]
#[should_panic(expected = "out of range")]
fn a_kernel_refuses_cells_that_do_not_cover_the_column() {
    Matrix::from_dense(&[vec![0.0, 0.0, 1.0]]).column(0).dot(&[1.0, 1.0]);
}

/// The same numbers in each kind of storage, and their pattern alone.
fn storages(height: usize, width: usize) -> [(Matrix, Vec<Vec<f64>>); 3] {
    let dense = sample(height, width);
    let full = Matrix::from(Matrix::from_dense(&dense).storage.into_dense(&Alone));
    let pattern: Vec<Vec<f64>> =
        dense.iter().map(|column| column.iter().map(|&a| a.min(1.0)).collect()).collect();
    let ones = Matrix::from_dense(&pattern);
    [(Matrix::from_dense(&dense), dense.clone()), (full, dense), (ones, pattern)]
}

#[test]
fn passes_agree_with_dense_arithmetic_in_every_storage_on_any_number_of_threads() {
    let shapes = [(700, 600), (70_000, 6), (5, 70_000)];
    for (matrix, dense) in shapes.into_iter().flat_map(|(height, width)| storages(height, width)) {
        let (height, width) = (matrix.height(), matrix.width());
        let rows = transpose(&dense);
        let numbers = |len: usize| (0..len).map(|k| (k % 5) as f64 - 2.0).collect::<Vec<_>>();
        let (x, y) = (numbers(width), numbers(height));
        for team in [&Alone as &dyn Team, &InTurn(3)] {
            assert!(Matrix::from(matrix.storage.clone().into_transposed(team)).to_dense() == rows);
            assert!(matrix.matvec(&x, team).into_iter().eq(rows.iter().map(|row| dot(row, &x))));
            let odd = team.filter(width, |i| i % 2 == 1);
            let products = matrix.products(&odd, &y, team);
            assert!(odd.iter().copied().eq((1..width as u32).step_by(2)));
            let chosen = || dense.iter().skip(1).step_by(2);
            assert!(products.into_iter().eq(chosen().map(|c| dot(c, &y))));
            assert!(matrix.select(&odd, None, team).to_dense().iter().eq(chosen()));
            let scaled = chosen().map(|c| c.iter().zip(&y).map(|(a, y)| a * y).collect::<Vec<_>>());
            assert!(matrix.select(&odd, Some(&y), team).to_dense().into_iter().eq(scaled));
        }
    }
}

#[test]
fn dense_and_sparse_gram_matrices_hold_the_products_of_the_scaled_columns() {
    let roots: Vec<f64> = (0..3000).map(|row| f64::from(row % 3)).collect();
    for (matrix, dense) in storages(3000, 400) {
        // The first columns are nearly empty, and the last nearly full.
        for columns in [(0..12).collect::<Vec<u32>>(), (360..400).collect()] {
            let gram = matrix.gram(&columns, &roots, &InTurn(3)).unwrap();
            let scaled = |k: usize| -> Vec<f64> {
                dense[columns[k] as usize].iter().zip(&roots).map(|(a, root)| a * root).collect()
            };
            for k in 0..columns.len() {
                (0..=k).for_each(|l| assert_eq!(gram[(k, l)], dot(&scaled(k), &scaled(l))));
            }
        }
    }
}

#[test]
fn selecting_shared_rows_drops_the_others_and_reports_their_squares() {
    let shared_rows = |matrix: &Matrix, columns: &[u32], team: &dyn Team| {
        matrix.select_rows(columns, &RowSubset::touched(matrix, columns, 2, team), team)
    };
    let columns = [vec![1., 2., 0., 0., 5.], vec![9.; 5], vec![0., 3., 4., 0., 6.]];
    let (kept, lost) = shared_rows(&Matrix::from_dense(&columns), &[0, 2], &Alone);
    assert_eq!(kept.to_dense(), [[2., 5.], [3., 6.]]);
    assert_eq!(lost, [1., 16.]);

    let matrix = Matrix::from_dense(&sample(200_000, 5));
    let [alone, shared] =
        [&Alone as &dyn Team, &InTurn(3)].map(|team| shared_rows(&matrix, &[1, 2, 3], team));
    assert!(alone.0.to_dense() == shared.0.to_dense() && alone.1 == shared.1);
}

/// The same data sparse and dense, in both precisions, with these lines together in memory.
fn designs(lines: &[Vec<f64>], layout: Layout) -> [Design; 4] {
    let (double, single) = (sparse(lines, |a| a), sparse(lines, |a| a as f32));
    [
        Design::of_lines(double.clone(), layout),
        Design::of_lines(single.clone(), layout),
        Design::of_lines(double.into_dense(&Alone), layout),
        Design::of_lines(single.into_dense(&Alone), layout),
    ]
}

#[test]
fn a_view_is_the_matrix_that_centring_scaling_and_a_column_of_ones_would_write_out() {
    let (height, width) = (9000, 24);
    let pattern =
        sample(height, width).iter().map(|c| c.iter().map(|a| a.min(1.0)).collect()).collect();
    for (data, layout) in [sample(height, width), pattern]
        .iter()
        .flat_map(|d| [(d, Layout::Columns), (d, Layout::Rows)])
    {
        let is_by_columns = layout == Layout::Columns;
        let shift = |i: usize| if i > 15 && i != 20 { i as f64 - 12.0 } else { 0.0 };
        let transform = Transform {
            order: is_by_columns.then(|| (0..width as u32).map(|i| i * 5 % 24).collect()),
            shifts: (0..width).filter(|&i| shift(i) != 0.0).map(|i| (i as u32, shift(i))).collect(),
            factors: Some((0..width).map(|i| [0.5, 1.0, 4.0][i % 3]).collect()),
            has_ones: true,
        };
        let written =
            |i: usize| data[i].iter().map(|a| (a - shift(i)) * transform.factor(i)).collect();
        let columns: Vec<Vec<f64>> =
            (0..width).map(|i| written(transform.stored(i))).chain([vec![1.0; height]]).collect();
        let (lines, expected) = if is_by_columns {
            (data.clone(), columns.clone())
        } else {
            (transpose(data), transpose(&columns))
        };
        let numbers = |len: usize| Vec::from_iter((0..len).map(|k| (k % 5) as f64 - 1.0));
        let (x, y) = (numbers(expected.len()), numbers(expected[0].len()));
        for (design, team) in designs(&lines, layout).into_iter().zip([
            &InTurn(3) as &dyn Team,
            &Alone,
            &Alone,
            &InTurn(2),
        ]) {
            let view = DesignView::new(layout, design, transform.clone(), team);
            assert_eq!((view.height(), view.width()), (y.len(), x.len()));
            assert!(
                view.matvec(&x, team)
                    .into_iter()
                    .eq(transpose(&expected).iter().map(|row| dot(row, &x)))
            );
            assert!(
                view.rmatvec(&y, &view.all_columns(), team)
                    .into_iter()
                    .eq(expected.iter().map(|c| dot(c, &y)))
            );
            assert!(view.squares(None, team).into_iter().eq(expected.iter().map(|c| dot(c, c))));

            let some = [0, 3, 17, 22, 23, 24];
            let chosen =
                |from: &[Vec<f64>]| Vec::from_iter(some.iter().map(|&i| from[i as usize].clone()));
            let Selection { matrix, columns: places } = view.read(&some, team);
            assert!(matrix.select(&places, None, team).to_dense() == chosen(&expected));
            let scaled: Vec<Vec<f64>> = chosen(&expected)
                .iter()
                .map(|c| c.iter().zip(&y).map(|(a, y)| a * y).collect())
                .collect();
            assert!(view.gather(&some, Some(&y), team).to_dense() == scaled);
            let roots: Vec<f64> = y.iter().map(|y| y.abs()).collect();
            assert_eq!(
                view.gram(&some, &roots, team).unwrap()[(5, 2)],
                dot(&scaled[5], &scaled[2])
            );
            assert!(view.data_columns(&some, team).to_dense() == chosen(&columns));
            assert!(
                is_by_columns
                    || view
                        .primal(team)
                        .squares(None, team)
                        .into_iter()
                        .eq(columns.iter().map(|c| dot(c, c)))
            );
        }
    }
}

#[test]
fn a_shared_factorisation_finds_the_factor_that_the_matrix_was_made_of() {
    let factor = faer::Mat::from_fn(470, 470, |j, k| {
        if j == k { 30.0 } else { f64::from(j > k) * ((j * 7 + k * 3) % 5) as f64 / 4.0 }
    });
    let mut product = &factor * factor.transpose();
    let mut indefinite = product.clone();
    assert!(factor_in_place(&mut product, &InTurn(3)));
    assert!((0..470).all(|j| (0..=j).all(|k| (product[(j, k)] - factor[(j, k)]).abs() < 1e-9)));
    indefinite[(100, 100)] = 1.0;
    assert!(!factor_in_place(&mut indefinite, &InTurn(3)));
}

#[test]
fn normal_equations_are_solved_with_and_without_a_category_to_eliminate() {
    for levels in [3, 400] {
        let level =
            |level: usize| Vec::from_iter((0..900).map(|row| f64::from(row % levels == level)));
        let columns = [sample(900, 5), (0..levels).map(level).collect(), sample(900, 2)].concat();
        let weights = Vec::from_iter((0..900).map(|row| 1.0 + f64::from(row % 7)));
        let x = Vec::from_iter((0..columns.len()).map(|i| (i as f64).sin()));
        let rows = transpose(&columns);
        let image = Vec::from_iter(rows.iter().zip(&weights).map(|(row, w)| w * dot(row, &x)));
        let right = Vec::from_iter(columns.iter().zip(&x).map(|(a, x)| dot(a, &image) + 0.5 * x));

        let normal = NormalEquations::new(Matrix::from_dense(&columns), &InTurn(3)).unwrap();
        let factor =
            normal.factor(&weights, &vec![0.5; x.len()], &[], &|_| 0.0, &InTurn(3)).unwrap();
        let found = factor.solve(&right, &InTurn(3));
        assert!(found.iter().zip(&x).all(|(found, x)| (found - x).abs() < 1e-7), "{levels} levels");
    }
}

#[test]
fn the_factor_of_the_heavy_rows_is_exact_if_the_others_weigh_nothing() {
    // Rows of five entries among 150 columns leave both sparse pivots and a dense core.
    let (height, width, team) = (600, 150, &InTurn(3));
    let entry = |j: usize, i: usize| {
        let is_set = (1..=5).any(|k| (j * j * k + 37 * j * k * k + j / 7 + 31 * k) % width == i);
        f64::from(is_set) * (1.0 + ((i + j) % 3) as f64)
    };
    let columns =
        Vec::from_iter((0..width).map(|i| Vec::from_iter((0..height).map(|j| entry(j, i)))));
    let weights = Vec::from_iter((0..height).map(|j| f64::from(j % 4 == 1) * (1 + j % 7) as f64));
    let x = Vec::from_iter((0..width).map(|i| (i as f64).sin()));
    let rows = transpose(&columns);
    let image = Vec::from_iter(rows.iter().zip(&weights).map(|(row, w)| w * dot(row, &x)));
    let right = Vec::from_iter(columns.iter().zip(&x).map(|(a, x)| dot(a, &image) + 0.5 * x));

    let matrix = Matrix::from_dense(&columns);
    let (heavy, _) = super::heavy_rows::HeavyRows::new(&matrix, f64::INFINITY, team).unwrap();
    let found = heavy.factor(&matrix, &weights, &vec![0.5; width], team).unwrap().solve(&right);
    assert!(found.iter().zip(&x).all(|(found, x)| (found - x).abs() < 1e-9));
}

#[test]
fn a_row_major_view_reads_as_one_by_columns_does() {
    let (rows, columns, team): (_, _, &dyn Team) = (700, 13, &InTurn(3));
    let entry = |j: usize, i: usize| {
        if (j + i).is_multiple_of(5) { 0.0 } else { ((j * 7 + i * i) % 11) as f64 - 4.0 }
    };
    let cells = Vec::from_iter((0..rows * columns).map(|k| entry(k / columns, k % columns)));
    let transform = Transform {
        shifts: [(2, 0.5), (12, -1.0)].into(),
        factors: Some((1..=columns).map(|i| i as f64).collect()),
        has_ones: true,
        order: None,
    };
    let seen = |j: usize, i: usize| match i {
        13 => 1.0,
        _ => (entry(j, i) - transform.shift(i)) * (i + 1) as f64,
    };
    let places = Vec::from_iter((0..cells.len()).filter(|&k| cells[k] != 0.0));
    let starts = Vec::from_iter((0..=rows).map(|j| places.partition_point(|&k| k < j * columns)));
    let indices = Vec::from_iter(places.iter().map(|&k| (k % columns) as u32));
    let values = Vec::from_iter(places.iter().map(|&k| cells[k] as f32));
    let designs = [
        Design::dense((rows, columns), Layout::Rows, cells),
        Design::sparse((rows, columns), Layout::Rows, starts, indices, values),
    ];
    let is_near = |found: &[f64], exact: &dyn Fn(usize) -> f64| {
        found
            .iter()
            .enumerate()
            .all(|(k, own)| (own - exact(k)).abs() <= 1e-9 * (1.0 + exact(k).abs()))
    };
    let wave = |len: usize| Vec::from_iter((0..len).map(|k| (k as f64).sin()));
    for design in designs {
        let view = DesignView::new(Layout::Columns, design.unwrap(), transform.clone(), team);
        for outputs in [1, 5] {
            let (matrix, x, y) =
                (StackedView::new(view.clone(), outputs), wave(14 * outputs), wave(rows * outputs));
            let score =
                |k: usize| (0..14).map(|i| seen(k % rows, i) * x[i * outputs + k / rows]).sum();
            let product = |k: usize| {
                (0..rows).map(|j| seen(j, k / outputs) * y[k % outputs * rows + j]).sum()
            };
            assert!(is_near(&matrix.matvec(&x, team), &score));
            assert!(is_near(&matrix.rmatvec(&y, team), &product));
        }
        assert!(is_near(&view.squares(None, team), &|i| (0..rows)
            .map(|j| seen(j, i).powi(2))
            .sum()));
        let (some, roots) = ([0, 1, 2, 7, 13], Vec::from_iter((0..rows).map(|j| (j % 3) as f64)));
        let (lower, copy) =
            (view.gram(&some, &roots, team).unwrap(), view.gather(&some, Some(&roots), team));
        for (k, &i) in some.iter().enumerate() {
            let with = |l: usize| {
                (0..rows)
                    .map(|j| roots[j].powi(2) * seen(j, i as usize) * seen(j, some[k + l] as usize))
                    .sum()
            };
            assert!(is_near(&lower.col_as_slice(k)[k..], &with));
            assert!(is_near(&[copy.column(k).dot(&roots)], &|_| (0..rows)
                .map(|j| roots[j].powi(2) * seen(j, i as usize))
                .sum()));
        }
    }
}

#[test]
fn routed_and_searched_sums_have_the_same_bits_as_on_one_thread() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    // Short columns are routed, in several groups where rows are few. Long ones are searched.
    for (height, width, length) in [(50_000, 60_000, 5), (3_000, 60_000, 5), (50_000, 300, 1_000)] {
        let band = height as u32 / length as u32;
        let row = |entry: usize| (entry % length) as u32 * band + random.random_range(0..band);
        let rows = Vec::from_iter((0..width * length).map(row));
        let values = Vec::from_iter(rows.iter().map(|_| random.random_range(-1.0..1.0)));
        let x = Vec::from_iter((0..width).map(|i| (i % 7) as f64 / 3.0));
        let mut expected = vec![0.0; height];
        for (entry, (&row, a)) in rows.iter().zip(&values).enumerate() {
            expected[row as usize] += a * x[entry / length];
        }
        let starts = prefix_sums(std::iter::repeat_n(length, width));
        let storage = Storage::sparse(height, starts.into(), rows.into(), values.into(), &Alone);
        let matrix: Matrix = storage.unwrap().into();
        let alone = matrix.matvec(&x, &Alone);
        assert!(alone.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-12));
        for members in [2, 7, 24] {
            assert!(
                matrix.matvec(&x, &InTurn(members)) == alone,
                "{height} rows, {members} members"
            );
            let (all, mut sums) = (Vec::from_iter(0..width as u32), vec![0.0; height]);
            matrix.fold_rows(&all, &mut sums, &InTurn(members), |sum, i, a| *sum += a * x[i]);
            assert!(sums == expected, "{height} rows, {members} members");
            let both = matrix.matvec_each(&|i, k| x[i] * (k + 1) as f64, 2, &InTurn(members));
            let doubled = expected.iter().map(|sum| 2.0 * sum);
            assert!(both.into_iter().eq(expected.iter().copied().chain(doubled)));
        }
    }
}
