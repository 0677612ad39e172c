//! What a store holds, as dicts.

use pyo3::prelude::*;

#[derive(IntoPyObject)]
pub struct Info {
    format_version: u32,
    bytes: u64,
    nodes: u64,
    segments: usize,
    documents: Vec<Document>,
    schemas: Vec<Schema>,
    indices: Vec<Index>,
}

#[derive(IntoPyObject)]
struct Document {
    name: String,
    schema: usize,
    fault: Option<String>,
}

#[derive(IntoPyObject)]
struct Schema {
    name: Option<String>,
    broken: Vec<String>,
    lost_facts: Vec<String>,
}

#[derive(IntoPyObject)]
struct Index {
    kind: String,
    definition: String,
    nodes: u64,
    bytes: u64,
}

impl From<patq::StoreInfo> for Info {
    fn from(info: patq::StoreInfo) -> Info {
        let document = |patq::DocumentInfo { name, schema, fault, .. }| Document { name, schema, fault };
        let schema = |patq::SchemaInfo { name, broken, lost_facts, .. }| Schema { name, broken, lost_facts };
        let index = |patq::IndexInfo { spec, nodes, bytes, .. }| Index {
            kind: spec.kind.to_string(),
            definition: spec.definition,
            nodes,
            bytes,
        };
        Info {
            format_version: info.format_version,
            bytes: info.bytes,
            nodes: info.nodes,
            segments: info.segments,
            documents: info.documents.into_iter().map(document).collect(),
            schemas: info.schemas.into_iter().map(schema).collect(),
            indices: info.indices.into_iter().map(index).collect(),
        }
    }
}
