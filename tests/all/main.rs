//! The integration tests, in one program so that they link once.

mod almost_xml;
mod alternatives;
mod api;
mod archives;
mod catalogs;
#[cfg(feature = "cli")]
mod cli;
mod columns;
mod datatypes;
#[cfg(feature = "cli")]
mod docs;
mod encodings;
mod estimates;
mod idioms;
mod inputs;
mod keys;
mod layers;
mod links;
mod lint;
mod messages;
mod parameters;
mod properties;
mod random;
mod reading;
mod reasoning;
mod schemas;
mod sgml;
mod sgml_variants;
mod shipping;
mod slices;
mod store;
mod store_file;
#[cfg(all(feature = "cli", target_os = "linux"))]
mod store_locks;
mod substrings;
mod support;
#[cfg(all(feature = "cli", feature = "table-files"))]
mod table;
mod totals;
mod typed_plan;
mod walkers;
mod witnesses;
mod xpath;
mod xpath2;
mod xsd_structures;
