//! The command `info`.

use std::fmt::Write;
use std::path::Path;

use patq::{DocumentInfo, IndexInfo, SchemaInfo, StoreInfo};
use serde_json::{Value, json};

use crate::console::{self, Outcome, bytes, counted};
use crate::values::TextOrJson;
use crate::{index, store};

/// Without `--documents`, so many lines are shown of a list of documents, and of a list about a schema.
const SHOWN_DOCUMENTS: usize = 10;
const SHOWN_DECLARATIONS: usize = 20;

pub fn run(path: &Path, all_documents: bool, format: TextOrJson) -> Outcome {
    let store = store::open(path)?;
    let info = store.info()?;
    store::tell_of_unfinished_load(&store)?;
    match format {
        TextOrJson::Text => console::print(as_text(path, &info, all_documents)),
        TextOrJson::Json => console::print_line(as_json(&info)),
    }
}

fn as_text(path: &Path, info: &StoreInfo, shows_all: bool) -> String {
    let shown_documents = if shows_all { usize::MAX } else { SHOWN_DOCUMENTS };
    let shown_declarations = if shows_all { usize::MAX } else { SHOWN_DECLARATIONS };
    let mut text = format!(
        "{}: format {}, {}, {} in {}\n",
        path.display(),
        info.format_version,
        bytes(info.bytes),
        counted(info.nodes, "node"),
        counted(info.segments, "segment")
    );

    let names: Vec<String> = info.documents.iter().map(|document| document.name.clone()).collect();
    let _ = writeln!(text, "\n{}", counted(names.len(), "document"));
    write_list(&mut text, "  ", &names, shown_documents);

    for (at, schema) in info.schemas.iter().enumerate() {
        let documents = || info.documents.iter().filter(|document| document.schema == at);
        let count = counted(documents().count(), "document");
        let faults: Vec<String> = documents().filter_map(|document| document.fault.clone()).collect();
        let _ = match &schema.name {
            Some(name) if faults.is_empty() => writeln!(text, "\nSchema {name}: {count}, all valid"),
            Some(name) => writeln!(text, "\nSchema {name}: {count}, {} invalid", faults.len()),
            None => writeln!(text, "\nNo schema: {count}, whose grammar is inferred"),
        };
        write_list(&mut text, "  ", &faults, shown_documents);
        if !schema.broken.is_empty() {
            text += "  Declarations that documents break\n";
            write_list(&mut text, "    ", &schema.broken, shown_declarations);
        }
        if !schema.lost_facts.is_empty() {
            text += "  Facts lost to rewriting\n";
            write_list(&mut text, "    ", &schema.lost_facts, shown_declarations);
        }
    }

    let indices: Vec<String> = info.indices.iter().map(index::describe).collect();
    text += if indices.is_empty() { "\nNo indices\n" } else { "\nIndices\n" };
    write_list(&mut text, "  ", &indices, usize::MAX);
    text
}

/// Writes the first `shown` lines, and how many more there are.
fn write_list(text: &mut String, indent: &str, lines: &[String], shown: usize) {
    for line in lines.iter().take(shown) {
        let _ = writeln!(text, "{indent}{line}");
    }
    if lines.len() > shown {
        let _ = writeln!(text, "{indent}and {} more", lines.len() - shown);
    }
}

fn as_json(info: &StoreInfo) -> Value {
    json!({
        "format_version": info.format_version,
        "bytes": info.bytes,
        "nodes": info.nodes,
        "segments": info.segments,
        "documents": Vec::from_iter(info.documents.iter().map(document_json)),
        "schemas": Vec::from_iter(info.schemas.iter().map(schema_json)),
        "indices": Vec::from_iter(info.indices.iter().map(index_json)),
    })
}

fn document_json(document: &DocumentInfo) -> Value {
    json!({"name": document.name, "schema": document.schema, "fault": document.fault})
}

fn schema_json(schema: &SchemaInfo) -> Value {
    json!({"name": schema.name, "broken": schema.broken, "lost_facts": schema.lost_facts})
}

fn index_json(IndexInfo { spec, nodes, bytes, .. }: &IndexInfo) -> Value {
    json!({"kind": spec.kind.to_string(), "definition": spec.definition, "nodes": nodes, "bytes": bytes})
}
