//! `patq table`: the types that a schema proves, the values in them, and the files that hold both.

use std::fs::File;
use std::process::Command;

use arrow_array::RecordBatch;
use patq::{ReadOptions, TableOptions};

use crate::cli::PATQ;
use crate::support::{Scratch, query};

const PAPERS: &str = r#"<!DOCTYPE set [
<!ELEMENT set (paper*)> <!ELEMENT paper (title, note?, author*, part?)> <!ATTLIST paper id CDATA #REQUIRED>
<!ELEMENT title (#PCDATA | i)*> <!ELEMENT i (#PCDATA)> <!ELEMENT note (#PCDATA)> <!ELEMENT part (part?)>
<!ELEMENT author (last, orcid?, place*)> <!ELEMENT last (#PCDATA)> <!ELEMENT orcid (#PCDATA)> <!ELEMENT place (#PCDATA)>
]><set>
<paper id="1"><title>On <i>E. coli</i></title><note/>
<author><last>Ito</last></author><author><last>Roy</last><orcid>7</orcid><place>A</place><place>B</place></author></paper>
<paper id="2"><title>=1+1</title><part><part/></part></paper>
</set>"#;

const ORDERS_XSD: &str = r#"<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">
<xs:element name="orders"><xs:complexType><xs:sequence><xs:element name="order" maxOccurs="unbounded">
<xs:complexType><xs:sequence>
<xs:element name="day" type="xs:date"/>
<xs:element name="count" type="xs:int" nillable="true"/>
<xs:element name="price"><xs:simpleType><xs:restriction base="xs:decimal"><xs:fractionDigits value="2"/></xs:restriction></xs:simpleType></xs:element>
</xs:sequence><xs:attribute name="paid" type="xs:boolean"/></xs:complexType>
</xs:element></xs:sequence></xs:complexType></xs:element></xs:schema>"#;

const ORDERS: &str = r#"<orders xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="o.xsd">
<order paid="1"><day>2024-02-29</day><count> 3 </count><price>0.1</price></order>
<order><day>1969-12-31</day><count xsi:nil="true"/><price>-12.35</price></order></orders>"#;

struct Run {
    status: i32,
    out: String,
    errors: String,
}

fn patq(scratch: &Scratch, line: &str) -> Run {
    let output = Command::new(PATQ).args(shlex::split(line).unwrap()).current_dir(scratch.path("")).output().unwrap();
    Run {
        status: output.status.code().unwrap(),
        out: String::from_utf8(output.stdout).unwrap(),
        errors: String::from_utf8(output.stderr).unwrap(),
    }
}

fn with_papers() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("p.xml", PAPERS);
    assert_eq!(patq(&scratch, "load p.db p.xml").status, 0);
    scratch
}

/// The lines that the file and its store both give.
fn lines_of_papers(rows: &str, columns: &str) -> Vec<String> {
    let scratch = with_papers();
    let from_file = patq(&scratch, &format!("table {rows} p.xml {columns}"));
    assert_eq!(from_file.errors, "");
    assert_eq!(patq(&scratch, &format!("table {rows} p.db {columns}")).out, from_file.out);
    from_file.out.lines().map(str::to_owned).collect()
}

#[test]
fn missing_differs_from_empty_and_a_count_is_a_number() {
    assert_eq!(
        lines_of_papers("//paper", "--column note=note --column 'n=count(author)' --column last=author/last"),
        [r#"{"note":"","n":2,"last":["Ito","Roy"]}"#, r#"{"note":null,"n":0,"last":[]}"#]
    );
}

#[test]
fn the_parts_of_a_record_line_up_and_see_their_record() {
    let columns = "--column a=author --column a.orcid=orcid --column a.place=place --column 'a.of=string(../author[. = current()]/last)'";
    assert_eq!(
        lines_of_papers("//paper", columns),
        [r#"{"a":[{"orcid":null,"place":[],"of":"Ito"},{"orcid":"7","place":["A","B"],"of":"Roy"}]}"#, r#"{"a":[]}"#]
    );
}

#[test]
fn derived_columns_hold_mixed_content_as_text_and_recursion_as_xml() {
    let rows = lines_of_papers("//paper", "");
    assert!(rows[0].starts_with(r#"{"id":"1","title":"On E. coli","note":"","author":[{"last":"Ito","#), "{}", rows[0]);
    assert_eq!(rows[1], r#"{"id":"2","title":"=1+1","note":null,"author":[],"part":{"part":"<part/>"}}"#);
}

#[test]
fn values_take_the_types_of_the_xsd() {
    let scratch = Scratch::new();
    scratch.write("o.xsd", ORDERS_XSD);
    let orders = scratch.write("o.xml", ORDERS);
    let table = patq::table_of_files(&query("//order"), [orders], &ReadOptions::default(), &TableOptions::default());
    let schema = table.unwrap().schema();
    let types: Vec<String> = schema.fields().iter().map(|field| field.data_type().to_string()).collect();
    assert_eq!(types, ["Boolean", "Date32", "Int64", "Decimal128(38, 2)"]);
    assert_eq!(
        patq(&scratch, "table //order o.xml").out.lines().collect::<Vec<_>>(),
        [
            r#"{"paid":true,"day":"2024-02-29","count":3,"price":0.10}"#,
            r#"{"paid":null,"day":"1969-12-31","count":null,"price":-12.35}"#
        ]
    );
}

#[test]
fn a_faulty_expression_is_named_by_its_column() {
    let run = patq(&with_papers(), "table //paper p.xml --column by=author --column by.name=last[");
    assert!(run.errors.contains("in the column by.name: "), "{}", run.errors);
}

#[test]
fn a_value_that_does_not_fit_is_named_and_leaves_the_old_file() {
    let scratch = Scratch::new();
    scratch.write("bad.xml", PAPERS.replace("<part><part/>", "<note/><note/><part><part/>"));
    scratch.write("out.csv", "old");
    let run = patq(&scratch, "table //paper bad.xml --column remark=note --output out.csv");
    assert_eq!(run.status, 2);
    for part in ["row 2, from bad.xml", "/set/paper", "remark", "XPTY0004"] {
        assert!(run.errors.contains(part), "{}", run.errors);
    }
    assert_eq!(std::fs::read_to_string(scratch.path("out.csv")).unwrap(), "old");
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 2);

    patq(&scratch, "load bad.db bad.xml");
    let widened = patq(&scratch, "table //paper bad.db --column remark=note");
    assert_eq!(widened.out, "{\"remark\":[\"\"]}\n{\"remark\":[\"\",\"\"]}\n");
}

#[test]
fn csv_has_dotted_names_and_keeps_text_as_text() {
    let scratch = with_papers();
    let columns = "--column t=title --column note=note --column 'a=author[2]' --column a.last=last --column a.at=place";
    assert_eq!(patq(&scratch, &format!("table //paper p.xml {columns} --output t.csv")).status, 0);
    assert_eq!(
        std::fs::read_to_string(scratch.path("t.csv")).unwrap().lines().collect::<Vec<_>>(),
        ["t,note,a.last,a.at", r#"On E. coli,"",Roy,"[""A"",""B""]""#, "'=1+1,,,[]"]
    );
}

#[test]
fn parquet_and_arrow_files_hold_the_batches_of_the_library() {
    let scratch = with_papers();
    let store = patq::Store::open(scratch.path("p.db")).unwrap();
    let table = store.table(&query("//paper"), &TableOptions::default()).unwrap();
    let expected: Vec<RecordBatch> = table.map(Result::unwrap).collect();
    assert_eq!(expected[0].num_rows(), 2);

    patq(&scratch, "table //paper p.db --output t.arrow");
    let arrow = arrow_ipc::reader::FileReader::try_new(File::open(scratch.path("t.arrow")).unwrap(), None).unwrap();
    assert_eq!(arrow.map(Result::unwrap).collect::<Vec<_>>(), expected);

    patq(&scratch, "table //paper p.db --output t.parquet");
    let file = File::open(scratch.path("t.parquet")).unwrap();
    let parquet = parquet::arrow::arrow_reader::ParquetRecordBatchReader::try_new(file, 10).unwrap();
    assert_eq!(parquet.map(Result::unwrap).collect::<Vec<_>>(), expected);
}

#[test]
fn bad_requests_say_what_is_wrong() {
    let scratch = with_papers();
    for (arguments, cause) in [
        ("//paper p.xml --column a.b=title", "add the column a"),
        ("//paper p.xml --column a=title --column a=note", "two columns are named a"),
        ("//paper p.xml --column 'a=count(note)' --column a.b=.", "must give nodes"),
        ("'count(//paper)' p.xml --column a=.", "rows are nodes"),
        ("//paper p.xml --output t.xlsx", ".parquet"),
    ] {
        let run = patq(&scratch, &format!("table {arguments}"));
        assert_eq!(run.status, 2, "{arguments}");
        assert!(run.errors.contains(cause), "{arguments}: {}", run.errors);
    }
}

#[test]
fn what_no_derived_column_takes_is_an_error_on_files_and_a_column_in_a_store() {
    let scratch = Scratch::new();
    for (written, place) in [
        ("<extra>kept</extra><note/>", "/set/paper/extra"),
        ("<note extra='kept'/>", "/set/paper/note/@extra"),
        ("kept<note/>", "/set/paper"),
    ] {
        scratch.write("odd.xml", PAPERS.replace("<note/>", written));
        let from_file = patq(&scratch, "table //paper odd.xml");
        assert_eq!(from_file.status, 2, "{written}");
        assert!(from_file.errors.contains(place), "{}", from_file.errors);

        patq(&scratch, "load odd.db odd.xml");
        let from_store = patq(&scratch, "table //paper odd.db").out;
        assert!(from_store.contains("kept") && from_store.contains(r#""last":"Ito""#), "{from_store}");
        std::fs::remove_file(scratch.path("odd.db")).unwrap();
    }
}

#[test]
fn derived_columns_keep_namespaces_wildcards_and_nil_apart() {
    let scratch = Scratch::new();
    scratch.write(
        "n.xsd",
        r###"<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:a"><element name="r"><complexType><sequence>
<element name="t" type="int"/><element name="t" form="qualified" type="int"/>
<element name="nil" type="string" nillable="true"/><element name="empty" type="string" nillable="true"/>
</sequence><anyAttribute namespace="##local" processContents="skip"/></complexType></element></schema>"###,
    );
    scratch.write(
        "n.xml",
        r#"<a:r xmlns:a="urn:a" xmlns:i="http://www.w3.org/2001/XMLSchema-instance" z="9"><t>1</t><a:t>2</a:t><nil i:nil="1"/><empty/></a:r>"#,
    );
    let run = patq(&scratch, "table /* n.xml --schema n.xsd");
    assert_eq!(
        run.out.trim(),
        r#"{"t":1,"t_2":2,"nil":null,"empty":"","other_attributes":["z=\"9\""]}"#,
        "{}",
        run.errors
    );
}

#[test]
fn times_are_in_utc_and_early_dates_keep_their_day() {
    let columns = r#"--column 't=xs:time("03:00:00+05:00")' --column 'd=xs:date("-0044-03-15")'"#;
    assert_eq!(lines_of_papers("/set", columns), [r#"{"t":"22:00:00","d":"-0043-03-15"}"#]);
}

#[test]
fn a_lone_null_is_no_blank_line_in_csv() {
    let scratch = with_papers();
    patq(&scratch, "table //paper p.xml --column 'last=author[1]/last' --output t.csv");
    let written = std::fs::read_to_string(scratch.path("t.csv")).unwrap();
    assert_eq!(written.lines().collect::<Vec<_>>(), ["last", "Ito", "\"\""]);
}
