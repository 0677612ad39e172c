//! Every budget for searching and proving. They count work and never time, so a question always gets the same answer.
//!
//! A budget that runs out is no error, and never makes an answer wrong: the optimizer keeps its best plan so far, and
//! the prover says "unknown". A step of the prover takes about 0.4 µs.

// The optimizer's search.

/// Larger terms are neither rewritten nor analysed: matching an intersection takes time by the square of its width.
pub const MAX_TERM_SIZE: u32 = 3000;

/// A search for shortcuts that can save less than this is not begun.
const LEAST_SHORTENED_NS: f64 = 25_000.0;
/// The other rules seldom gain anything, and take some hundred microseconds to find that out.
const LEAST_EXPLORED_NS: f64 = 2_000_000.0;
/// Their chances are better where a plan asks for ancestors or descendants.
const LEAST_EXPLORED_ACROSS_LEVELS_NS: f64 = 500_000.0;
/// Where short values are tested by their codes, a value index for cheaper tests saves less than it takes to find.
pub const LEAST_LOOKED_UP_NS: f64 = 100_000.0;
/// Likewise for a structure index, once the lists that it stands for are in memory.
pub const LEAST_INDEXED_NS: f64 = 30_000.0;
/// In a store with fewer nodes, every plan is that cheap. People try their indices out there, so they are still read.
pub const SMALL_STORE_NODES: f64 = 100_000.0;
/// A part of a query gets no further forms once it has one that costs less than this, or than this share of the whole.
const CHEAP_PART_NS: f64 = 10_000.0;
const CHEAP_PART_SHARE: f64 = 0.03;
/// A round of the search may take this share of the plan's avoidable cost, and this much more.
const SEARCH_SHARE: f64 = 0.15;
const LEAST_SEARCH_NS: f64 = 50_000.0;
/// What it takes to match a rule on one e-node, or to try its guards on one match. That is a unit of work.
const WORK_NS: f64 = 4_000.0;
/// The units of work in simplifying, adding and ranking one alternative.
pub const OFFER_WORK: usize = 4;
/// An alternative that costs at most this many times the best of its class so far is a promising one. It earns the
/// search so many more units, until that has twice what it began with.
pub const PROMISING_COST: f64 = 1.3;
pub const PROMISING_WORK: usize = 12;
/// What one step of the prover takes.
const PROOF_STEP_NS: f64 = 400.0;
/// Proofs seldom change a plan, so they get only this share of what it costs.
const PROOF_SHARE: f64 = 0.04;
/// Hardly any proof of emptiness ends in fewer steps, nor any proof about a condition.
const LEAST_EMPTINESS_STEPS: u64 = 120;
const LEAST_CONDITION_STEPS: u64 = 500;

/// One proof about a condition or an index gets one of so many parts of the steps that are left, so that a hard one
/// does not starve the rest.
pub const PARTS_OF_STEPS_LEFT: u64 = 4;
/// A condition on a node's ancestors is run down the schema, and its places can double with each relation in it.
/// With more than this, the question is left open.
pub const MAX_ROUTE_PLACES: usize = 600;
/// So it is with more ways between them than this for each unit of work that the search has.
pub const ROUTE_WAYS_PER_WORK: usize = 60;
/// So many members of the whole query's class are offered for a tree walker. Each is printed and costed.
pub const MAX_WALKED_RIVALS: usize = 4;
/// How many edges and types the simulations of a tree walker may touch for one query: some tens of milliseconds.
pub const MAX_SIMULATION_WORK: usize = 5_000_000;
/// A rule may make a term larger than any that the optimizer takes on, but not without bound.
pub const MAX_REWRITTEN_SIZE: u32 = 2 * MAX_TERM_SIZE;
/// Comparing the shapes of larger terms could take exponential time.
pub const MAX_COMPARED_SIZE: u32 = 64;
/// A union of more branches is not split: each would be explored on its own.
pub const MAX_SPLIT_BRANCHES: usize = 8;
/// So many containers are offered for one set. Each is then ranked and explored.
pub const MAX_OFFERED_CONTAINERS: usize = 3;
/// So many names of parents are offered as a union. More lists than that seldom beat one join.
pub const MAX_OFFERED_PARENTS: usize = 3;
/// Each name that a guard tries out costs two proofs.
pub const MAX_NAME_CANDIDATES: usize = 3;
/// A wildcard is spelt out as a union of at most so many names.
pub const MAX_SPELT_NAMES: usize = 4;
/// Each operand of a wider intersection is not tried in both its forms, as that takes time by the square.
pub const MAX_MIXED_OPERANDS: usize = 6;
/// Ordering conditions takes time by the square of their number, so more than this stay as they are written.
pub const MAX_ORDERED_CONDITIONS: usize = 64;

// The prover.

/// A count such as `count(a) > 3` is spelt out as that many conditions, so larger ones are left open.
pub const MAX_SPELT_COUNT: u32 = 24;
/// With so many states, the automata of content models start afresh. Memory then stays flat over any number of queries.
pub const MAX_KEPT_STATES: usize = 100_000;
/// For whether one part of a query can match. That is what `check` is asked, so it may take a tenth of a second.
pub const VERDICT_STEPS: u64 = 300_000;
/// For one of its notes, of which a query has many and none is needed.
pub const NOTE_STEPS: u64 = 10_000;
/// For one pass of `check` over a query, which then ends within a second.
pub const CHECK_STEPS: u64 = 2_000_000;
/// For whether a dead part contradicts itself, with no schema. It only picks the words of a finding.
pub const CONTRADICTION_STEPS: u64 = 20_000;
/// For whether a rewrite rests on the loaded documents alone. It only adds a remark to an explanation.
pub const DECLARED_STEPS: u64 = 100_000;
/// For whether a new index can hold anything. Without a verdict it is built, which does no harm.
pub const EMPTY_INDEX_STEPS: u64 = 100_000;
/// For whether one query has nothing that another lacks. It is all that `compare` is asked, so it gets the most.
pub const CONTAINMENT_STEPS: u64 = 1_000_000;
/// For one condition in a stylesheet, and for one rule against those before it. A file has thousands of each.
pub const LINT_CONDITION_STEPS: u64 = 2_000;
pub const LINT_RIVAL_STEPS: u64 = 20_000;
/// A log's report compares each query with so many earlier ones that select the same types, with so many steps for
/// each. Its time then grows only with the log's length.
pub const MAX_REPORT_RIVALS: usize = 24;
pub const REPORT_STEPS: u64 = 3000;

// Witnesses: documents that show a match, or a difference between two queries.

/// For each of the many tries at a document on which two queries differ.
pub const DIFFERENCE_STEPS: u64 = 50_000;
/// For one example of a match, as for the verdict that there is one.
pub const EXAMPLE_STEPS: u64 = VERDICT_STEPS;
/// For all the goals of one search for an example, which then ends within a second.
pub const EXAMPLE_SEARCH_STEPS: u64 = 1_500_000;
/// How many of a term's sets are guessed to matter. Each guess is a further goal.
pub const MAX_GUESSED_SETS: usize = 6;
/// How often one search starts again without a part of the schema. Each time, facts are worked out anew.
pub const MAX_DETOURS: usize = 12;
/// Some grammars have no small document, and nobody would read a larger one.
pub const MAX_WITNESS_NODES: usize = 20_000;
/// After so many states of one content model, only one order of its required children is tried.
pub const MAX_COMPARED_STATES: usize = 200;
/// The members of a larger `&` group are tried in their written order and its rotations, and not in every order.
pub const MAX_PERMUTED_MEMBERS: usize = 4;
/// Each order is a copy of the members, so a group that names more elements than this keeps its written order.
pub const MAX_COPIED_MEMBERS: usize = 100;
/// Each kind of place that an ID or a reference can have is a choice for the prover, and one is enough.
pub const MAX_ID_PLACES: usize = 16;
/// If `xsi:type` gives more types than this in all, a declaration gets only a few of its own.
pub const MAX_DERIVED_TYPES: usize = 2000;
/// Each new value of a key is sought among as many as there are rows, so longer tables are left as they are.
pub const MAX_KEY_ROWS: usize = 500;

// Other analyses of a query or a log.

/// Larger terms share subterms, which the search for subtrees to skip would visit again and again.
pub const MAX_ROUTED_SIZE: u32 = 2000;
/// Whether a document may be cut is decided by comparing all pairs of regions. This allows for some 40 open elements.
pub const MAX_CUT_REGIONS: usize = 128;
/// Each part lowers the text before it again, so a query with more than this many is looked at only in part.
pub const MAX_CHECKED_PARTS: usize = 200;
/// In a stylesheet, a larger context is given up for one that only names the types, since proofs would take long and say little more.
pub const MAX_LINT_TERM_SIZE: u32 = 40;
/// Of a longer log, the most frequent queries stand for the rest.
pub const MAX_ADVISED_QUERIES: usize = 2000;
/// Only so many of the most wanted indices are measured and tried.
pub const MAX_TRIED_INDICES: usize = 150;

/// How hard the optimizer tries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// For a result that people read, or that runs elsewhere.
    Ample,
    /// In proportion to the cost of the best plan so far.
    AsPays,
    /// The same, but every index is tried. One that a warm store can do without still serves a first query.
    AsPaysWithAllIndices,
}

impl Effort {
    /// How many matches eager rewriting may try, each counted by the width of its term.
    pub fn matches(self) -> usize {
        match self {
            Effort::Ample => 400_000,
            Effort::AsPays | Effort::AsPaysWithAllIndices => 40_000,
        }
    }
}

/// How many eager rewrites may leave a term no smaller, for a query of this size. Ours name a wildcard or spell out a
/// step, so they need a few for each operator of each form that is tried.
pub fn growing_rewrites(term_size: u32) -> usize {
    1000 + 8 * term_size as usize
}

/// How far the e-graph may grow in one search.
#[derive(Debug, Clone, Copy)]
pub struct Growth {
    pub e_nodes: usize,
    /// An iteration applies each rule once, so this is the longest chain of rewrites.
    pub iterations: usize,
    /// Most matches add no e-node, so they are counted too.
    pub work: usize,
    /// A class with a member that costs less is left alone. When that is the whole query's, the search ends.
    pub cheap_ns: f64,
}

impl Growth {
    pub const AMPLE: Growth = Growth { e_nodes: 600, iterations: 16, work: 5000, cheap_ns: 0.0 };

    /// Each alternative is then printed and costed, so few are of use.
    pub const FOR_WALKER: Growth = Growth { e_nodes: 60, iterations: 6, work: 60, ..Growth::AMPLE };

    /// For reading indices alone. Each iteration adds one more to an intersection, and a wide query has many places
    /// for them.
    pub fn for_indices(term_size: u32) -> Growth {
        let e_nodes = 60 + 4 * term_size as usize;
        Growth { e_nodes, iterations: 3, work: 2 * OFFER_WORK * e_nodes, ..Growth::AMPLE }
    }

    /// What a plan can repay of a search for shortcuts that save at most `saved_ns`, if anything. `avoidable_ns` is the
    /// part of its cost that depends on the way to its nodes.
    pub fn for_shortcuts(avoidable_ns: f64, saved_ns: f64) -> Option<Growth> {
        (saved_ns >= LEAST_SHORTENED_NS).then(|| Growth::worth(avoidable_ns))
    }

    /// Likewise for a search with all rules.
    pub fn for_all_rules(avoidable_ns: f64, skips_levels: bool) -> Option<Growth> {
        let least_ns = if skips_levels { LEAST_EXPLORED_ACROSS_LEVELS_NS } else { LEAST_EXPLORED_NS };
        (avoidable_ns >= least_ns).then(|| Growth::worth(avoidable_ns))
    }

    fn worth(avoidable_ns: f64) -> Growth {
        let work = ((LEAST_SEARCH_NS + SEARCH_SHARE * avoidable_ns) / WORK_NS) as usize;
        Growth {
            work: work.min(Growth::AMPLE.work),
            cheap_ns: CHEAP_PART_NS.max(CHEAP_PART_SHARE * avoidable_ns),
            ..Growth::AMPLE
        }
    }
}

/// The prover's steps for the whole query.
#[derive(Debug, Clone, Copy, Default)]
pub struct ProofSteps {
    /// To show that the query is empty.
    pub emptiness: u64,
    /// To show that one condition implies another.
    pub conditions: u64,
    /// To show that an index holds a set.
    pub indices: u64,
}

impl ProofSteps {
    pub const AMPLE: ProofSteps = ProofSteps { emptiness: 60_000, conditions: 20_000, indices: 20_000 };

    /// What a plan of this cost can repay: none where the steps would be too few to finish a proof.
    pub fn worth(plan_ns: f64) -> ProofSteps {
        let steps = (PROOF_SHARE * plan_ns / PROOF_STEP_NS) as u64;
        let between = |least: u64, most: u64| if steps < least { 0 } else { steps.min(most) };
        ProofSteps {
            emptiness: between(LEAST_EMPTINESS_STEPS, Self::AMPLE.emptiness),
            conditions: between(LEAST_CONDITION_STEPS, Self::AMPLE.conditions),
            indices: between(LEAST_CONDITION_STEPS, Self::AMPLE.indices),
        }
    }
}
