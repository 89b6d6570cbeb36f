//! Mutated files must give an error or a sound matrix, never a panic.

use descant_io::{Format, Missing, ModelFile, ReadOptions, read, read_network, read_targets};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::compressed::compressed_forms;

const SEEDS: [&str; 15] = [
    "c,on,x,y\nred,True,1,a\n\"b\nlue\",false,NA,None\nred,,2.5,\n,TRUE,-,a\n",
    "cap;y\nflat;e\nbell;p\nflat;e\n",
    "id,900,902,904,y\ns,1,2,3,a\ns,2,1,4,b\nt,3,3,1,a\n",
    "# note\n+1 qid:3 1:0.5 3:2e1\r\n-1 0:1 7:0 2:4 # end\n2\n",
    "Title\n\n,a,\"b c\",y\n0,1.5,2,cat\n1,3,\"4\",dog\n",
    "sep=;\na;b;y\n1,5;1,234;3\n2;-4;5\n",
    "# a b y\n1 2 3\n4 5 6\n",
    "0\t1\t2\n1.5\t2.5\t3.5\n",
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n2 1 1.5\n3 3 2\n2 1 4\n",
    "%%MatrixMarket matrix array integer skew-symmetric\n3 3\n1\n2\n3\n",
    "%%MatrixMarket vector coordinate pattern general\n4 2\n1\n4\n",
    "1\n2.5\nword\n",
    "c note\np max 3 2\nn 1 s\nn 3 t\na 1 2 4\na 2 3 0.5\n",
    crate::model::SAVED,
    crate::model::WITH_SCHEMA,
];

const SPLICES: [&[u8]; 20] = [
    b"\n",
    b"\r",
    b" ",
    b"\t",
    b",",
    b";",
    b":",
    b"\"",
    b"#",
    b"%",
    b"-",
    b".",
    b"0",
    b"y",
    b"nan",
    b"1e308",
    b"18446744073709551615",
    b"\xff\xfe",
    b"\xef\xbb\xbf",
    b"\0",
];

fn mutate(bytes: &mut Vec<u8>, random: &mut impl Rng) {
    let start = random.random_range(0..=bytes.len());
    let end = (start + random.random_range(0..6)).min(bytes.len());
    let replacement = match random.random_range(0..8) {
        0 => return bytes.truncate(start),
        1 => vec![random.random()],
        2 => Vec::new(),
        // A binary file's offsets survive only if its length does.
        _ if bytes.contains(&0) => bytes[start..end]
            .iter()
            .map(|byte| byte ^ random.random::<u8>() & random.random::<u8>())
            .collect(),
        3 => bytes[start..end].repeat(2),
        _ => SPLICES.choose(random).unwrap().to_vec(),
    };
    bytes.splice(start..end, replacement);
}

/// Set `DESCANT_FUZZ_ROUNDS` for a longer run.
#[test]
fn mutated_files_never_panic() {
    let rounds = std::env::var("DESCANT_FUZZ_ROUNDS").map_or(5_000, |count| count.parse().unwrap());
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut seeds: Vec<Vec<u8>> = SEEDS.map(Vec::from).into();
    seeds.extend(compressed_forms(SEEDS[3].as_bytes()));
    let folder = tempfile::tempdir().unwrap();
    let binary =
        ["table-pandas-none", "table-typed", "table-delta", "table-polars", "types", "gaps"];
    seeds.extend(binary.map(crate::fixture));
    seeds.extend(["targets-words", "matrix-repeats", "matrix-bsr"].map(crate::fixture));

    let models = [crate::model::SAVED, crate::model::WITH_SCHEMA]
        .map(|text| crate::model::load_model(text).unwrap());

    for round in 0..rounds {
        let mut bytes = seeds.choose(&mut random).unwrap().clone();
        for _ in 0..random.random_range(1..5) {
            mutate(&mut bytes, &mut random);
        }
        let mut options = ReadOptions::default();
        match random.random_range(0..10) {
            0 => options.format = Some(Format::Libsvm),
            1 => options.format = Some(Format::Table),
            2 => options.decimal = Some(','),
            3 | 4 => options.target = Some("y".into()),
            5 => options.header = Some(random.random()),
            6 => options.categorical = vec!["1".into()],
            7 => options.ignore = vec!["9".into()],
            _ => {}
        }
        options.missing = random.random_bool(0.4).then_some(Missing::Mean);
        let model = models.choose(&mut random).unwrap();
        let path = folder.path().join(round.to_string());
        std::fs::write(&path, &bytes).unwrap();
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            let _ = read_targets(&path);
            if let Ok(network) = read_network(&path) {
                assert!(
                    network.arcs.iter().all(|arc| arc.0.max(arc.1) < network.nodes && arc.2 >= 0.0)
                );
            }
            if let Ok(saved) = ModelFile::read(&path) {
                saved.write(&mut std::io::sink()).unwrap();
                let _ =
                    crate::with_file(SEEDS[0], |data| saved.read_batches(data, &options, |_| true));
            }
            let _ = model.read_batches(&path, &options, |batch| {
                assert_eq!(model.model.scores(&batch.matrix).len(), batch.matrix.rows());
                true
            });
            let Ok(data) = read(&path, &options) else { return };
            assert!(data.matrix.data().iter().all(|value| value.is_finite() && *value != 0.0));
            assert!(data.targets.is_none_or(|t| t.classes().of_row.len() == data.matrix.rows()));
            assert!(data.column_names.is_none_or(|names| names.len() == data.matrix.cols()));
        }));
        assert!(outcome.is_ok(), "{} with {options:?}", bytes.escape_ascii());
        std::fs::remove_file(&path).unwrap();
    }
}
