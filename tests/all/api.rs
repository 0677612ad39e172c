//! What the library promises its callers.

use patq::{Cancel, Error, Log, Optimizer, Prepared, Query, Report, Results, RunOptions, Schema, Store};

use crate::support::{Scratch, books_schema, query, stream};

#[test]
fn handles_can_be_shared_between_threads() {
    fn shared<T: Send + Sync>() {}
    fn sent<T: Send>() {}
    let _ = (shared::<(Schema, Optimizer, Store, Prepared, Query, Error)>, sent::<Results>);

    let scratch = Scratch::new();
    let prepared = scratch.store(["corpora/books"]).prepare(&query("//note")).unwrap();
    std::thread::scope(|scope| {
        (0..4).for_each(|_| _ = scope.spawn(|| assert_eq!(prepared.count(&Cancel::default()).unwrap(), 4)))
    });
}

#[test]
fn a_long_query_can_be_cancelled() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", format!("<r>{}</r>", "<t>1</t>".repeat(200_000)))]);
    let options = RunOptions::default();
    let cancel = options.cancel.clone();
    let mut results =
        store.prepare(&query("//t[some $u in following::t satisfies $u + . < 0]")).unwrap().run(&options).unwrap();
    std::thread::spawn(move || {
        std::thread::sleep(std::time::Duration::from_millis(50));
        cancel.cancel();
    });
    assert!(matches!((results.next(), results.next()), (Some(Err(Error::Cancelled)), None)));
}

fn log(text: &str) -> Log {
    Log::open(stream("log", text), &Default::default(), None).unwrap()
}

#[test]
fn a_batch_keeps_its_order_and_the_report_keeps_text_as_text() {
    let lines =
        "# a comment\r\nq1\t//note/para/emph\r\n\r\nemph INCL-IN note\n//a[\n//title[. = '<b>']/row\n".repeat(100);
    let mut report = Report::default();
    let mut seen = Vec::new();
    for done in log(&lines).optimize(&Optimizer::new(&books_schema()), 1).map(Result::unwrap) {
        report.add(&done);
        seen.push((done.entry.line, done.entry.id, done.optimized.map(|own| own.never_matches()).ok()));
    }
    assert_eq!(
        seen[396..],
        [(596, Some("q1".into()), Some(false)), (598, None, Some(false)), (599, None, None), (600, None, Some(true))]
    );
    let page = report.to_html("<log>");
    assert!(page.contains("&lt;b&gt;") && !page.contains("<log>") && page.contains("title has no child row"));
    assert!(page.contains("<code>//note/para/emph</code><br><code>emph INCL-IN note</code>"), "{page}");
}

#[test]
fn advice_serves_all_spellings_with_one_index() {
    let scratch = Scratch::new();
    let book = std::fs::read_to_string("corpora/books/tea.xml").unwrap();
    let store = scratch.store((0..2000).map(|at| stream(&format!("corpora/books/{at}"), &book)));
    store.add_index(&patq::IndexSpec::content("term"), &Default::default(), &Default::default()).unwrap();
    let lines = "//note/para/emph\nemph INCL-IN note\n".repeat(10);
    let advice = log(&lines).advise(&store, None, &Default::default()).unwrap();
    assert_eq!(
        advice.indices.iter().map(|own| (&*own.spec.definition, own.serves.len())).collect::<Vec<_>>(),
        [("emph INCL-IN note", 2)]
    );
    assert_eq!(advice.unused, [patq::IndexSpec::content("term")]);
    assert!(log(&lines).advise(&store, Some(10), &Default::default()).unwrap().indices.is_empty());
    let dead = "//chapter[note[@kind = 'tip'][@kind = 'warning']]\n".repeat(10);
    assert!(log(&dead).advise(&store, None, &Default::default()).unwrap().indices.is_empty());
    advice.apply(&store, &Default::default()).unwrap();
    assert!(log(&lines).advise(&store, None, &Default::default()).unwrap().indices.is_empty());
}

#[test]
fn a_value_index_is_advised_for_a_query_that_is_cheap_when_warm() {
    let scratch = Scratch::new();
    let items: String = (0..3000).map(|number| format!("<item><place>p{number}</place></item>")).collect();
    let store = scratch.store([stream("items.xml", format!("<r>{items}</r>"))]);
    let advice = log("//item[place = 'p7']").advise(&store, None, &Default::default()).unwrap();
    let advised: Vec<_> = advice.indices.into_iter().map(|index| index.spec).collect();
    assert_eq!(advised, [patq::IndexSpec::content("place")]);
}
