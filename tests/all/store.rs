//! A store loses nothing, and never answers wrongly.

use patq::{Error, IndexChange, IndexSpec, LoadOptions, QueryOptions, Store};

use crate::support::{Scratch, everything, query, stream, texts};

const DOCTYPE: &str = "<!DOCTYPE r [<!ELEMENT r (a+)><!ELEMENT a (b)><!ELEMENT b (#PCDATA)>]>";

/// `tests/fixtures/README.md` says how it was made. Every later version must pass this unchanged.
#[test]
fn a_store_of_version_1_opens_whole() {
    let scratch = Scratch::new();
    let store = Store::open(scratch.write("v1.db", std::fs::read("tests/fixtures/version-1.db").unwrap())).unwrap();
    assert_eq!(store.verify(&Default::default()).unwrap(), [""; 0]);
    let info = store.info().unwrap();
    assert_eq!((info.documents.len(), info.schemas.len(), info.indices.len()), (6, 4, 3));
    assert_eq!(texts(&store, "emph INCL-IN note"), ["burns", "dry", "Boiling"]);
    assert_eq!(
        texts(&store, "//chapter[@id = 'water']//caption | //item[stars = 4]/name"),
        ["Temperatures in °C", "Sencha"]
    );
    assert_eq!(texts(&store, "aside UNION minutes UNION (title CHILD-OF note)"), ["Bring a cup.", "3", "Invalid"]);
    assert_eq!(store.explain(&query("emph CHILD-OF (para CHILD-OF note)")).unwrap().indices, ["emph INCL-IN note"]);
    scratch.write("v1.db.xml", "<last>New</last>");
    store.load([scratch.path("v1.db.xml")], &LoadOptions::default(), |_| {}).unwrap();
    assert_eq!(texts(&store, "//last[. = 'New']"), ["New"]);
}

#[test]
fn replacing_and_removing_keep_indices_and_facts_right() {
    let scratch = Scratch::new();
    let store = scratch.store(["1", "2"].map(|name| stream(name, format!("{DOCTYPE}<r><a><b>old</b></a></r>"))));
    for index in [IndexSpec::structure("b incl-in a"), IndexSpec::content("b")] {
        assert_eq!(
            [0, 1].map(|_| store.add_index(&index, &QueryOptions::default(), &Default::default()).unwrap()),
            [IndexChange::Added, IndexChange::Exists]
        );
    }
    let prepared = store.prepare(&query("b INCL-IN a")).unwrap();
    let is_exclusive = || store.explain(&query("b INCL-IN a")).unwrap().optimized == "b";
    assert!(is_exclusive());

    scratch.store([stream("2", format!("{DOCTYPE}<r><b>new</b><a/></r>"))]);
    assert_eq!(
        (prepared.count(&Default::default()).unwrap(), texts(&store, "//b[. = 'new']").len(), is_exclusive()),
        (1, 1, false)
    );
    assert!(store.info().unwrap().schemas[0].lost_facts.contains(&"every b lies inside a".to_owned()));

    assert!(store.remove(["2", "3"], &Default::default()).is_err());
    assert_eq!(
        (store.remove(["2"], &Default::default()).unwrap(), texts(&store, "b"), is_exclusive()),
        (1, vec!["old".into()], true)
    );
    assert_eq!(store.verify(&Default::default()).unwrap(), [""; 0]);
}

#[test]
fn many_small_loads_are_compacted_and_space_comes_back() {
    let scratch = Scratch::new();
    let names = Vec::from_iter((0..200).map(|at: u32| at.to_string()));
    let store = scratch.store([stream("first", "<r/>")]);
    for (seed, name) in names.iter().enumerate() {
        let mut rng = fastrand::Rng::with_seed(seed as u64);
        let body: String = (0..200).map(|_| format!("<t>{}</t>", rng.u64(..))).collect();
        store.load([stream(name, format!("<r><n>{name}</n>{body}</r>"))], &LoadOptions::default(), |_| {}).unwrap();
    }
    assert!(store.info().unwrap().segments <= 4);
    assert_eq!(texts(&store, "n"), names);
    store.remove(names.iter().map(String::as_str), &Default::default()).unwrap();
    drop(store);
    assert!(std::fs::metadata(scratch.path("test.db")).unwrap().len() < 100_000);
}

#[test]
fn long_texts_and_wide_elements_cross_chunks() {
    let scratch = Scratch::new();
    let long = "x".repeat(5 << 20);
    let store = scratch.store([stream(
        "d",
        format!("<r a='{long}' b='1'><t>{long}ne</t>e<t>dle</t>{}<z/></r>", "<w/>".repeat(70_000)),
    )]);
    let counts = "concat(count(//r[contains(., 'needle')]), count(/r/*), count(//z/preceding-sibling::t), /r/@b, count(//node()))";
    assert_eq!(texts(&store, counts), ["1700032170007"]);
}

#[test]
fn a_reader_keeps_its_state_beside_a_writer() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", "<r><t>1</t><t>2</t></r>")]);
    let results = store.prepare(&query("t")).unwrap().run(&everything()).unwrap();
    Store::open(scratch.path("test.db")).unwrap().remove(["d"], &Default::default()).unwrap();
    assert_eq!(results.map(|found| found.unwrap().text).collect::<Vec<_>>(), ["1", "2"]);
    assert_eq!(texts(&store, "t"), [""; 0]);
}

#[test]
fn damage_gives_an_error_and_never_a_wrong_answer() {
    let scratch = Scratch::new();
    let expected = texts(&scratch.store(["corpora/books"]), "//para[emph]");
    let sound = std::fs::read(scratch.path("test.db")).unwrap();
    let mut found = 0;
    for at in (0..sound.len()).filter(|&at| sound[at] != 0).step_by(13) {
        let mut bytes = sound.clone();
        bytes[at] ^= 0x10;
        let Ok(store) = Store::open(scratch.write("damaged.db", bytes)) else { continue };
        let answer: Result<Vec<_>, Error> = store
            .prepare(&query("//para[emph]"))
            .and_then(|own| own.run(&everything())?.map(|one| Ok(one?.text)).collect());
        match answer {
            Ok(answer) => assert_eq!(answer, expected, "byte {at}"),
            Err(_) => {
                found += 1;
                assert!(!store.verify(&Default::default()).is_ok_and(|faults| faults.is_empty()), "byte {at}");
            }
        }
    }
    assert!(found > 50);
}

#[test]
fn other_files_and_newer_formats_are_left_alone() {
    let scratch = Scratch::new();
    let mut newer = std::fs::read("tests/fixtures/version-1.db").unwrap();
    newer[63] = 200;
    for (content, expected) in [(newer, "its format is version 200"), (b"<r/>".to_vec(), "this is no patq store")] {
        let path = scratch.write("other", &content);
        assert!(Store::open_or_create(&path).unwrap_err().to_string().contains(expected));
        assert_eq!(std::fs::read(path).unwrap(), content);
    }
}

#[test]
fn a_bulk_file_that_shrinks_leaves_no_document_behind() {
    let scratch = Scratch::new();
    let bulk = |texts: &[&str]| {
        [stream("bulk", texts.iter().map(|text| format!("<?xml version='1.0'?><t>{text}</t>")).collect::<String>())]
    };
    scratch.store(bulk(&["1", "2", "3"]));
    assert_eq!(texts(&scratch.store(bulk(&["4", "5"])), "t"), ["4", "5"]);
}

#[test]
fn file_names_that_are_not_utf8_stay_apart() {
    use std::os::unix::ffi::OsStrExt;
    let scratch = Scratch::new();
    let files = [b"M\xE4.xml", b"M\xFC.xml"].map(|name| scratch.path("").join(std::ffi::OsStr::from_bytes(name)));
    files.iter().for_each(|file| std::fs::write(file, "<t/>").unwrap());
    assert_eq!(scratch.store(files).info().unwrap().documents.len(), 2);
}

#[test]
fn a_document_with_a_name_for_every_value_is_no_trouble() {
    let scratch = Scratch::new();
    let body = String::from_iter((0..70_000).map(|at| format!("<k{at}>{at}</k{at}>")));
    assert_eq!(texts(&scratch.store([stream("d", format!("<r>{body}</r>"))]), "//k5 | /r/*[last()]"), ["5", "69999"]);
}

/// This would take minutes if the label's list were split anew for each parent.
#[test]
fn a_name_may_have_thousands_of_parents() {
    let body = String::from_iter((0..12_000).map(|at| format!("<s><k{at}>{}</k{at}></s>", "<v/>".repeat(40))));
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", format!("<r><t><u><v/></u></t>{body}<s><v/></s></r>"))]);
    for _ in 0..3 {
        assert_eq!(texts(&store, "count(//s//*/v)"), ["480000"]);
    }
}

/// A list of nodes says which parent each has, until their parents have too many names for that.
#[test]
fn a_name_is_found_under_each_of_its_parents() {
    for names in [3, 255, 256, 700] {
        let body = String::from_iter((0..2100).map(|at| format!("<p{0}><x>{at}</x></p{0}>", at % names)));
        let scratch = Scratch::new();
        let store = scratch.store([stream("d", format!("<r>{body}</r>"))]);
        for parent in [0, 2, names - 1] {
            let expected = Vec::from_iter((parent..2100).step_by(names).map(|at| at.to_string()));
            assert_eq!(texts(&store, &format!("//p{parent}/x")), expected);
            assert_eq!(texts(&store, &format!("//p{parent}[x >= 0]")), expected);
        }
    }
}

#[test]
fn a_query_too_wide_to_simplify_still_reads_its_index() {
    let body = String::from_iter((0..20_000).map(|at| format!("<a k='{at}'><b>{at}</b></a>")));
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", format!("<r>{body}</r>"))]);
    store.add_index(&IndexSpec::attribute("a", "k"), &QueryOptions::default(), &Default::default()).unwrap();
    let union = Vec::from_iter((0..150).map(|at| format!("//a[@k = '{at}']/b"))).join(" | ");
    assert_eq!(store.explain(&query(&union)).unwrap().indices, ["a/@k"]);
    assert_eq!(texts(&store, &union), Vec::from_iter((0..150).map(|at| at.to_string())));
}

#[test]
fn a_warm_store_reads_an_index_for_a_set_inside_an_expression() {
    let body = "<a x='1'><b><d><c/></d></b><d><c/></d></a>".repeat(20_000);
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", format!("<r>{body}</r>"))]);
    store.add_index(&IndexSpec::structure("c INCL-IN b"), &QueryOptions::default(), &Default::default()).unwrap();
    assert_eq!(texts(&store, "count(//a)"), ["20000"]);
    assert_eq!(store.explain(&query("//a[count(//b//c) > number(@x)]")).unwrap().indices, ["c INCL-IN b"]);
}

#[test]
fn wildcards_above_a_frequent_name_cost_a_look_at_each_of_its_nodes() {
    let body = "<x><y><z><d/></z></y></x>".repeat(30_000) + "<p><q><d/></q></p>";
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", format!("<r>{body}</r>"))]);
    assert_eq!(texts(&store, "count(/*/*/*/d)"), ["1"]);
    assert_eq!(store.explain(&query("/*/*/*/d")).unwrap().optimized, "//q/d");
}
