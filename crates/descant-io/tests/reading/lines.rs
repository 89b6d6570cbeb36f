//! Every physical line is a row, part of one, or skipped for a stated reason.

use descant_io::{Dataset, LineKind, Quoting};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{assert_refused, dense, load, load_with, load_y, numbers};

/// Each kind with its count and its first line.
fn counts(data: &Dataset) -> Vec<(LineKind, u64, u64)> {
    data.lines.iter().map(|own| (own.kind, own.count, own.first_line)).collect()
}

fn levels(text: &str) -> Vec<String> {
    let data = load_with(text, |options| options.categorical = vec!["item".into()]).unwrap();
    data.schema.unwrap().features.remove(0).levels
}

#[test]
fn each_line_is_counted_under_its_kind() {
    use LineKind::*;
    let text =
        "Report\n```csv\na,b,y\n1,\"u\nv\",2\n\n# note\n,,\n\u{feff}a,b,y\n3,\"u\nv\",4\n```\n";
    let data = load_y(text).unwrap();
    assert_eq!(numbers(&data), [2.0, 4.0]);
    let expected = [
        (Title, 1, 1),
        (CodeFence, 2, 2),
        (Header, 1, 3),
        (Row, 2, 4),
        (Continuation, 2, 5),
        (Blank, 1, 6),
        (Comment, 1, 7),
        (EmptyCells, 1, 8),
        (RepeatedHeader, 1, 9),
    ];
    assert_eq!(counts(&data), expected);
    let libsvm = load("# made by hand\n1 1:1\n\n2 1:2\n").unwrap();
    assert_eq!(counts(&libsvm), [(Comment, 1, 1), (Row, 2, 2), (Blank, 1, 3)]);
}

#[test]
fn a_quotation_mark_swallows_no_row_silently() {
    let rows = |first: &str, fourth: &str| {
        format!("item,x,y\n{first},1,2\nbolt,2,4\nnut,3,6\n{fourth},4,8\nbolt,5,11\nnut,6,12\n")
    };
    let spark = rows(r#""disk 5\"""#, r#""pipe 2\"""#);
    assert_eq!(levels(&spark), ["bolt", "disk 5\"", "nut", "pipe 2\""]);
    assert_eq!(levels(&rows("\"disk", "\"pipe")), ["\"disk", "\"pipe", "bolt", "nut"]);
    assert_eq!(levels(&rows("\"disk", "pipe")), ["\"disk", "bolt", "nut", "pipe"]);
    let stated = load_with(&spark, |options| options.quotes = Some(Quoting::Doubled));
    assert_refused(stated, &["line 2", "line 5", "--quotes backslash"]);

    // By RFC 4180 this is one cell, so it is read so, and counted as doubtful.
    let paired = load_with(rows("\"disk", "pipe\""), |o| o.ignore = vec!["item".into()]).unwrap();
    assert!(counts(&paired).contains(&(LineKind::ContinuationLikeRow, 3, 3)));
}

#[test]
fn cells_are_as_rfc_4180_says() {
    assert_eq!(levels("item,y\n\"\"\"a\"\"\",1\na,2\n"), ["\"a\"", "a"]);
    assert_eq!(levels("item,y\n```,1\n```a,2\nb,3\n"), ["```", "```a", "b"]);
    assert_eq!(levels("item y\n\"\" 1\na 2\n"), ["", "a"]);
    assert_eq!(levels("item,y\n\"C:\\\",1\n\"a,\\\"\"b\",2\n"), ["C:\\", "a,\\\"b"]);
    let padded = "x, city, y\n1, \"Lyon, FR\", 2\n2, \"Graz, AT\", 4\n3, \"Graz, AT\", 6\n";
    assert_eq!(
        load_y(padded).unwrap().column_names.unwrap(),
        ["x", "city=Graz, AT", "city=Lyon, FR"]
    );
}

#[test]
fn row_labels_are_no_feature() {
    for text in [
        ",Unnamed: 0,x,y\n0,0,5,1\n1,1,7,2\n",
        "Unnamed: 0.1,Unnamed: 0,x,y\n0,0,5,1\n1,1,7,2\n",
        "x,y,__index_level_0__\n5,1,0\n7,2,1\n",
        "x\ty\n4\t5\t1\n3\t7\t2\n",
    ] {
        assert_eq!(dense(&load_y(text).unwrap()), [[5.0], [7.0]], "{text}");
    }
}

#[test]
fn a_second_header_is_no_row() {
    let words = load_y("c,d,y\na,u,yes\nb,v,no\nc,d,y\nb,u,yes\n").unwrap();
    assert_eq!(words.targets.unwrap().classes().names, ["no", "yes"]);
    assert_eq!(dense(&load("a,b\n1,2\na,b\n3,4\n").unwrap()), [[1.0, 2.0], [3.0, 4.0]]);
}

#[test]
fn a_hash_may_begin_a_name_or_a_row() {
    let names = |text: &str| load_y(text).unwrap().column_names.unwrap();
    assert_eq!(names("# of rooms,area,y\n1,2,3\n4,5,6\n"), ["# of rooms", "area"]);
    assert_eq!(names("# rooms,# baths,y\n1,2,3\n4,5,6\n"), ["# rooms", "# baths"]);
    let data = load_with("id,x,y\np1,1,2\n# p3,3,600\n", |o| o.ignore = vec!["id".into()]).unwrap();
    assert!(counts(&data).contains(&(LineKind::RowLikeComment, 1, 3)));
}

#[test]
fn labels_keep_every_digit() {
    let data =
        load_y("x,y\n1,1234567890123456782\n2,1234567890123456781\n3,1234567890123456782.0\n");
    let targets = data.unwrap().targets.unwrap();
    assert_eq!(targets.classes().of_row, [1, 0, 1]);
    let labels = ["1234567890123456780", "+1234567890123456781"].map(String::from);
    assert_eq!(targets.places_in(&labels), [None, Some(1), None]);
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Writer {
    /// As pandas and polars write: quotes only where they are needed.
    Minimal,
    /// R's `write.csv`: every word in quotes, and row names.
    R,
    Spark,
}

impl Writer {
    fn word(self, word: &str, separator: char) -> String {
        match self {
            Self::Minimal | Self::Spark if !word.contains([separator, '"', '\n']) => {
                word.to_owned()
            }
            Self::Spark => format!("\"{}\"", word.replace('\\', "\\\\").replace('"', "\\\"")),
            _ => format!("\"{}\"", word.replace('"', "\"\"")),
        }
    }
}

#[test]
fn random_tables_give_their_cells_back() {
    const PIECES: [&str; 12] = ["a", "é", ",", ";", "\t", "\"", "\\", "\n", " ", "# ", "```", "7"];
    for seed in 0..600 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let writer = [Writer::Minimal, Writer::R, Writer::Spark][seed as usize % 3];
        let separator = *[',', ';', '\t'].choose(&mut random).unwrap();
        let mut words = Vec::from_iter((0..4).map(|number| {
            let inner = String::from_iter(PIECES.choose_multiple(&mut random, 3).copied());
            format!("{inner}w{number}{}", PIECES.choose(&mut random).unwrap()).trim().to_owned()
        }));
        // Spark's backslashes can be told from RFC 4180's only by a quotation mark that needs them.
        words[0] = "say \"hi\" twice".into();
        // Now and then the text is long enough for several threads.
        let rows = if seed % 200 < 3 { 40_000 } else { 8 };
        let cells =
            Vec::from_iter((0..rows).map(|row| (&words[row % 4], random.random_range(1..99))));
        let line = |label: String, cells: [String; 2]| {
            let label = (writer == Writer::R).then(|| writer.word(&label, separator));
            Vec::from_iter(label.into_iter().chain(cells)).join(&separator.to_string()) + "\n"
        };
        let mut text = line(String::new(), ["item", "y"].map(|name| writer.word(name, separator)));
        for (row, (word, y)) in cells.iter().enumerate() {
            text += &line((row + 1).to_string(), [writer.word(word, separator), y.to_string()]);
        }

        let data = load_y(&text).unwrap_or_else(|error| panic!("{seed}: {error}: {words:?}"));
        let levels = &data.schema.as_ref().unwrap().features[0].levels;
        let found = data.matrix.iter().map(|(_, (_, column))| &levels[column as usize]);
        assert!(found.eq(cells.iter().map(|cell| cell.0)), "{seed}: {levels:?}");
        assert!(numbers(&data).into_iter().eq(cells.iter().map(|cell| f64::from(cell.1))));
        assert_eq!(
            data.lines.iter().map(|own| own.count).sum::<u64>(),
            text.lines().count() as u64
        );
    }
}
