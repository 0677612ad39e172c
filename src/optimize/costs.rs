//! What an engine's operators cost.

use crate::plan::EXPRESSION_NS;

/// What an engine's operators cost, in nanoseconds. The default is patq's own engine, as `benches/kernels.rs`
/// measures it. Costs choose among plans, and never change an answer.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct OperatorCosts {
    /// To start an operator, once for each segment of a store.
    pub operator_ns: f64,
    /// To take a node from the list of its name.
    pub list_ns: f64,
    /// To take a node from a structure index.
    pub index_ns: f64,
    /// To look at a node in a scan of all nodes, as for a wildcard.
    pub scan_ns: f64,
    /// For each node on either side of a join.
    pub join_ns: f64,
    /// For each node of a union.
    pub merge_ns: f64,
    /// To find where the nodes inside one element start and end in a long list.
    pub range_ns: f64,
    /// To look up the name, the parent or the end of one of many nodes.
    pub lookup_ns: f64,
    /// To step from a single node to a neighbour.
    pub probe_ns: f64,
    /// To read a node's value.
    pub value_ns: f64,
    /// To test a short value, where most nodes of a name are tested at once.
    pub coded_value_ns: f64,
    /// For each byte that is searched for a substring.
    pub search_byte_ns: f64,
    /// For each byte that is matched with a regular expression.
    pub regex_byte_ns: f64,
    /// For each distinct value that is tried in a content or attribute index.
    pub index_value_ns: f64,
    /// For each node on either side of a join by ID.
    pub link_ns: f64,
    /// To evaluate a general expression for one node.
    pub expression_ns: f64,
    /// Whether the nodes of one name under parents of one name are a list of their own, which needs no join.
    pub lists_by_parent: bool,
}

impl Default for OperatorCosts {
    fn default() -> OperatorCosts {
        OperatorCosts::OURS
    }
}

impl OperatorCosts {
    pub(crate) const OURS: OperatorCosts = OperatorCosts {
        operator_ns: 400.0,
        list_ns: 0.1,
        index_ns: 0.1,
        scan_ns: 1.5,
        join_ns: 1.5,
        merge_ns: 1.2,
        range_ns: 20.0,
        lookup_ns: 5.0,
        probe_ns: 40.0,
        value_ns: 25.0,
        coded_value_ns: 3.0,
        search_byte_ns: 0.04,
        regex_byte_ns: 1.0,
        index_value_ns: 12.0,
        link_ns: 8.0,
        expression_ns: EXPRESSION_NS,
        lists_by_parent: true,
    };

    /// Ours in a store's first query, which reads and decodes each page that it touches.
    #[cfg(engine)]
    pub(crate) const OURS_WHEN_COLD: OperatorCosts = OperatorCosts {
        operator_ns: 20_000.0,
        list_ns: 3.0,
        index_ns: 2.0,
        scan_ns: 5.0,
        join_ns: 4.0,
        merge_ns: 5.0,
        lookup_ns: 30.0,
        probe_ns: 200.0,
        value_ns: 35.0,
        coded_value_ns: 35.0,
        search_byte_ns: 1.0,
        regex_byte_ns: 2.0,
        index_value_ns: 40.0,
        link_ns: 100.0,
        ..OperatorCosts::OURS
    };

    /// Whether short values are at hand as codes, as in a warm store.
    pub(crate) fn keeps_codes(&self) -> bool {
        self.coded_value_ns < self.value_ns
    }

    /// What is supposed of an engine that is given PAT: it has a list for each name, and its structure indices.
    /// A search reads all of a text.
    pub(crate) const OF_JOINER: OperatorCosts =
        OperatorCosts { lists_by_parent: false, search_byte_ns: 0.1, ..OperatorCosts::OURS };
}
