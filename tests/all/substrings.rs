//! A store that keeps what it decodes finds values by other means than a new one: sieves, codes and heaps.

use std::fmt::Write;

use fastrand::Rng;
use patq::{Cancel, Store};

use crate::random::{pick, rounds};
use crate::support::{Scratch, query, stream, texts};

const LETTERS: [char; 12] = ['a', 'b', 'c', 'd', 'e', 'A', 'q', '1', ' ', 'é', 'ж', '語'];

/// Some chunks of mixed content, in pieces so short that most substrings span several. Each `s` is long, some lie in
/// others, and some have long runs of nodes without text.
fn sections(rng: &mut Rng) -> String {
    let mut xml = String::from("<r>");
    for _ in 0..24 {
        let depth = rng.usize(1..3);
        xml.push_str(&"<s>".repeat(depth));
        for _ in 0..depth {
            for _ in 0..rng.usize(60..120) {
                let piece: String = (0..rng.usize(1..4)).map(|_| pick(rng, &LETTERS)).collect();
                match rng.usize(..100) {
                    0 => xml.push_str(&"<e/>".repeat(rng.usize(..200))),
                    1..50 => write!(xml, "<b k='ab'>{piece}</b>").unwrap(),
                    _ => write!(xml, "{piece}<e/><!--ab-->").unwrap(),
                }
            }
            xml.push_str("</s>");
        }
    }
    xml + "</r>"
}

fn count(store: &Store, text: &str) -> usize {
    store.prepare(&query(text)).unwrap().count(&Cancel::default()).unwrap() as usize
}

#[test]
fn a_substring_is_found_wherever_it_starts_and_however_many_nodes_it_spans() {
    rounds(1, |rng| {
        let scratch = Scratch::new();
        let store = scratch.store([stream("sections", sections(rng))]);
        let whole: Vec<char> = texts(&store, "/r")[0].chars().collect();
        let values = texts(&store, "//s");
        // The needles overlap, so some run over the end of each block and each chunk, and over that of an element.
        let starts = (0..whole.len()).step_by(4);
        for (start, length) in starts.zip([2, 9, 1, 30, 5, 14].into_iter().cycle()) {
            let needle: String = whole[start..].iter().take(length).collect();
            let expected = values.iter().filter(|value| value.contains(&needle)).count();
            assert_eq!(count(&store, &format!("//s[contains(., '{needle}')]")), expected, "{needle:?}");
        }
    });
}

#[test]
fn deeply_nested_elements_hold_what_lies_below_them() {
    let levels = String::from_iter((0..200).map(|level| format!("<s>level {level},<b>x</b>")));
    let nest = levels + &"</s>".repeat(200);
    let scratch = Scratch::new();
    let store = scratch.store([stream("nests", format!("<r>{}</r>", nest.repeat(12)))]);
    for (needle, holders) in [("level 0,", 1), ("level 149,x", 150), ("198,xlevel 199", 199), ("level 200", 0)] {
        assert_eq!(count(&store, &format!("//s[contains(., '{needle}')]")), 12 * holders, "{needle}");
    }
}

#[test]
fn text_nodes_of_mixed_content_keep_their_own_values() {
    rounds(2, |rng| {
        let scratch = Scratch::new();
        let store = scratch.store([stream("sections", sections(rng))]);
        for nodes in ["//s//text()", "//s/node()", "(//s//text() | //b/@k)"] {
            let values = texts(&store, nodes);
            assert_eq!(texts(&store, &format!("{nodes} ! string()")), values);
            for needle in ["ab", "Aé", "語 ", "b", "abcd"] {
                let expected: Vec<_> = values.iter().filter(|value| value.contains(needle)).cloned().collect();
                assert_eq!(texts(&store, &format!("{nodes}[contains(., '{needle}')]")), expected, "{nodes} {needle}");
            }
        }
    });
}

#[test]
fn a_value_gives_just_its_nodes_among_all_of_a_name_or_among_some() {
    let scratch = Scratch::new();
    let record = |number: usize| format!("<p n='{number}'><v>{}</v><q><v>{}</v></q></p>", number % 7, number % 5);
    let store = scratch.store([stream("records", format!("<r>{}</r>", (0..350).map(record).collect::<String>()))]);
    for _ in 0..2 {
        assert_eq!(count(&store, "//v[. = '3']"), 50 + 70);
        assert_eq!(count(&store, "//p/v[. = '6']"), 50);
        assert_eq!(count(&store, "//q/v[. = '6']"), 0);
        assert_eq!(count(&store, "//v[. = '7']"), 0);
        assert_eq!(texts(&store, "//p[v = '0'][q/v = '0'][@n > 250]/@n"), ["280", "315"]);
        assert_eq!(count(&store, "(//v)[position() > 350][. = '3']"), 25 + 35);
    }
}
