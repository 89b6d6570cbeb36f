//! Files that `convert` writes, and reading a file in one share for each rank.

use std::fmt::Write;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Barrier, Mutex};

use descant::{Form, Layout, Problem, Settings};
use descant_io::internal::{Readers, read_share};
use descant_io::{ConversionStage, Dataset, OutputFile, ReadOptions, Result, Side, convert, read};

use crate::{assert_refused, dense, load, load_with, sample, with_file, with_means};

fn converted(content: &str, options: &ReadOptions) -> Vec<u8> {
    with_file(content, |path| {
        let output = OutputFile::check(&path.with_extension("out"), &[]).unwrap();
        convert(path, None, options, &output, |_| ControlFlow::Continue(())).unwrap();
        std::fs::read(output.path()).unwrap()
    })
}

fn mapped(path: &Path, layout: Layout) -> Result<Dataset> {
    let mut options = ReadOptions::default();
    options.in_place = Some(layout);
    read(path, &options)
}

/// The column sums Aᵀ1, found by the solver: with every target and l2 equal to 1e18, they are the
/// ridge solution. The file is opened in the layout that the form does not use.
fn column_sums(path: &Path, form: Form) -> descant::Result<Vec<f64>> {
    let layout = if form == Form::Dual { Layout::Columns } else { Layout::Rows };
    let data =
        mapped(path, layout).map_err(|own| descant::Error::InvalidProblem(own.to_string()))?;
    let targets = vec![1e18; data.matrix.rows()];
    let problem = Problem::design_builder(data.design.unwrap(), targets).l2(1e18).build()?;
    Ok(descant::solve(problem, Settings::default().form(form).tol(1e-14))?.coefficients())
}

#[test]
fn the_first_version_opens_whole() {
    let mut options = ReadOptions::default();
    options.side_columns.push((Side::Weights, "w".into()));
    let data = read(sample("../tests/fixtures/converted-v1.descant"), &options).unwrap();
    let rows = [
        [1.0, 0.0, 0.0, 1.0],
        [2.5, 0.0, 1.0, 0.0],
        [3.5 / 3.0, 0.0, 0.0, 1.0],
        [0.0, 1.0, 0.0, 0.0],
    ];
    assert_eq!(dense(&data), rows);
    assert_eq!(data.column_names.unwrap(), ["size", "town=", "town=a", "town=b"]);
    let classes = data.targets.unwrap().classes();
    assert_eq!(
        (classes.names, classes.of_row),
        (vec!["cat".into(), "dog".into()], vec![0, 1, 1, 0])
    );
    assert_eq!((data.imputed, data.rows_left_out), (vec![(2, 0)], vec![2]));
    assert_eq!(data.side_columns[0].values, [1.0, 2.0, 1.0, 3.0]);
}

#[test]
fn a_long_table_is_converted_in_slabs_and_bands() {
    let mut text = String::from("a,b,c,d,e,f,g,town,y\n");
    for row in 0..150_000 {
        let (a, y) =
            (if row % 1000 == 7 { "" } else { "2" }, if row % 999 == 5 { "" } else { "1" });
        writeln!(text, "{a},1,1,1,1,1,{},t{},{y}", row % 3 + 1, row % 11).unwrap();
    }
    let mut options = ReadOptions::default();
    with_means(&mut options);
    let (bytes, parsed) = (converted(&text, &options), load_with(&text, with_means).unwrap());
    let opened = load(&bytes).unwrap();
    assert!(opened.matrix == parsed.matrix && opened.schema == parsed.schema);
    assert!(opened.imputed == parsed.imputed && opened.rows_left_out == parsed.rows_left_out);
    let mut sums = vec![0.0; parsed.matrix.cols()];
    parsed.matrix.iter().for_each(|(a, (_, column))| sums[column as usize] += a);
    let found = with_file(bytes, |path| column_sums(path, Form::Primal)).unwrap();
    assert!(found.iter().zip(sums).all(|(x, sum)| (x - sum).abs() < 1e-4 * sum), "{found:?}");
}

#[test]
fn damaged_and_cut_files_are_refused() {
    let bytes = converted("1 0:2 3:4\n2 1:5\n3\n", &ReadOptions::default());
    let all = |path: &Path| {
        let text =
            read(path, &ReadOptions::default()).map(|own| (dense(&own), crate::numbers(&own)));
        Some((
            text.ok()?,
            column_sums(path, Form::Primal).ok()?,
            column_sums(path, Form::Dual).ok()?,
        ))
    };
    let whole = with_file(&bytes, all).unwrap();
    assert_eq!(whole.0.0, [[2.0, 0.0, 0.0, 4.0], [0.0, 5.0, 0.0, 0.0], [0.0; 4]]);
    for place in (0..bytes.len()).step_by(3) {
        let mut changed = bytes.clone();
        changed[place] ^= 0x40;
        // The padding between sections holds nothing.
        assert!(
            with_file(changed, all).is_none_or(|found| found == whole && bytes[place] == 0),
            "{place}"
        );
    }
    for len in [12, 16, 100, bytes.len() - 1] {
        assert_refused(load(&bytes[..len]), &["damaged", "cut short"]);
    }
    assert_refused(load([&bytes[..12], &[4], &bytes[13..]].concat()), &["version 4"]);
    assert_refused(load_with(&bytes, with_means), &["--target y", "descant convert"]);
}

#[test]
fn a_conversion_that_is_stopped_leaves_the_earlier_file_alone() {
    for stage in [ConversionStage::Reading, ConversionStage::Sorting, ConversionStage::Finishing] {
        with_file("earlier", |path| {
            let output = OutputFile::check(path, &[]).unwrap();
            let stopped =
                convert(&sample("iris.svm"), None, &ReadOptions::default(), &output, |now| {
                    if now.stage == stage {
                        ControlFlow::Break(())
                    } else {
                        ControlFlow::Continue(())
                    }
                });
            assert!(stopped.is_err() && std::fs::read(path).unwrap() == b"earlier");
            assert_eq!(path.parent().unwrap().read_dir().unwrap().count(), 1);
        });
    }
}

/// A thread that stands in for an MPI rank: its index, the ranks' barrier, and a message slot for each.
struct Rank<'a>(usize, &'a Barrier, &'a Mutex<Vec<Vec<u8>>>);

impl Readers for Rank<'_> {
    fn place(&self) -> (usize, usize) {
        (self.0, self.2.lock().unwrap().len())
    }

    fn exchange(&self, own: &[u8]) -> Vec<Vec<u8>> {
        self.2.lock().unwrap()[self.0] = own.to_vec();
        self.1.wait();
        let all = self.2.lock().unwrap().clone();
        self.1.wait();
        all
    }
}

#[test]
fn every_line_falls_to_one_rank_wherever_the_shares_end() {
    let text = "# note\n7 2:1\n\n-4 0:1 1:2\r\n9 1:1\n5";
    let wide = crate::utf16(text, u16::to_le_bytes);
    for content in [text.as_bytes(), &wide, &converted(text, &ReadOptions::default())] {
        for ranks in [2, 3, 5, 12, 40] {
            let (barrier, slots) = (&Barrier::new(ranks), &Mutex::new(vec![Vec::new(); ranks]));
            let shares = with_file(content, |path| {
                std::thread::scope(|scope| {
                    let read = move |rank| {
                        read_share(path, None, &ReadOptions::default(), &Rank(rank, barrier, slots))
                    };
                    let threads =
                        Vec::from_iter((0..ranks).map(|rank| scope.spawn(move || read(rank))));
                    Vec::from_iter(
                        threads.into_iter().map(|own| own.join().unwrap().unwrap().unwrap()),
                    )
                })
            });
            let rows = shares.iter().flat_map(|own| own.rows.outer_iterator());
            let rows =
                Vec::from_iter(rows.map(|row| [0, 1, 2].map(|k| *row.get(k).unwrap_or(&0.0))));
            assert_eq!(rows, [[0.0, 0.0, 1.0], [1.0, 2.0, 0.0], [0.0, 1.0, 0.0], [0.0; 3]]);
            assert_eq!(crate::numbers(&shares[ranks - 1].data), [7.0, -4.0, 9.0, 5.0]);
        }
    }
}
