//! How many nodes of each type the supposed documents have, and how many children of each type those have.
//! The numbers come from the content models alone. Knows nothing of queries.

use rustc_hash::FxHashMap;

use super::amount::Amount;
use crate::facts::{DOCUMENT, Facts};
use crate::node::Kind;
use crate::schema::{Particle, Type};
use crate::stack::deep;

/// Repetition stops multiplying a type's nodes at this number, or a deep schema would suppose absurd documents.
const MAX_REPEATED: f64 = 30_000.0;
/// An element that occurs no more often than this is a container of records, if its content repeats.
const MAX_CONTAINERS: f64 = 2.0;
/// How many of a node's children may be of types that can contain its own. Below 1, recursion dies out.
const RECURSIVE_CHILDREN: f64 = 0.5;
/// Comments and processing instructions for each element.
const ASIDES: f64 = 0.001;
/// How often recursion is followed around. What is left by then is `RECURSIVE_CHILDREN` to this power, at most.
const MAX_ROUNDS: usize = 8;
/// It is not followed further once less than this share of the nodes is left.
const NEGLIGIBLE: f64 = 0.01;

/// So many nodes of one type. As an edge of the type graph: so many for each node at the edge's start.
#[derive(Debug, Clone, Copy)]
pub struct Group {
    pub node_type: usize,
    pub count: Amount,
}

pub fn total(groups: &[Group]) -> Amount {
    groups.iter().map(|group| group.count).sum()
}

pub fn document() -> [Group; 1] {
    [Group { node_type: DOCUMENT, count: Amount::ONE }]
}

pub fn scaled(mut nodes: Vec<Group>, factor: Amount) -> Vec<Group> {
    for group in &mut nodes {
        group.count = group.count * factor;
    }
    nodes
}

/// The average node of one type.
#[derive(Debug, Clone)]
pub struct Profile {
    /// How many the document has.
    pub count: Amount,
    pub children: Vec<Group>,
    pub attributes: Vec<Group>,
    /// Their counts add up to 1.
    pub parents: Vec<Group>,
    /// How many nodes lie inside it, attributes aside.
    pub descendants: Amount,
    /// How many of its type its parent has.
    pub namesakes: Amount,
}

#[derive(Debug)]
pub struct Census {
    pub profiles: Vec<Profile>,
    /// The types but those of attributes, parents before their children except where they recurse.
    downwards: Vec<usize>,
}

impl Census {
    pub fn new(facts: &Facts) -> Census {
        let blank = Profile {
            count: Amount::ZERO,
            children: Vec::new(),
            attributes: Vec::new(),
            parents: Vec::new(),
            descendants: Amount::ZERO,
            namesakes: Amount::ZERO,
        };
        let mut census = Census { profiles: vec![blank; facts.types.len()], downwards: parents_first(facts) };
        census.suppose_children(facts);
        census.count_nodes();
        census.link_parents();
        census.measure_subtrees();
        census
    }

    fn suppose_children(&mut self, facts: &Facts) {
        let contents = Contents::new(facts);
        let cycles = cycles(facts, &self.downwards);
        let mut counts = vec![Amount::ZERO; facts.types.len()];
        counts[DOCUMENT] = Amount::ONE;
        for &parent in &self.downwards {
            let mut elements = contents.elements(parent, repeats(counts[parent]));
            let is_recursive = |child: &Group| cycles[child.node_type] == cycles[parent];
            let recursive: Amount = elements.iter().filter(|child| is_recursive(child)).map(|child| child.count).sum();
            let damping = (Amount::all(RECURSIVE_CHILDREN) / recursive).min(Amount::ONE);
            for child in &mut elements {
                if is_recursive(child) {
                    child.count = child.count * damping;
                }
                let added = counts[parent] * child.count;
                counts[child.node_type] += added;
            }
            let texts = total(&elements) + Amount::ONE;
            let profile = &mut self.profiles[parent];
            profile.children = elements;
            for node_type in facts.children(&facts.just(parent)).ones() {
                match facts.types[node_type].kind {
                    Kind::Element => {}
                    Kind::Text => profile.children.push(Group { node_type, count: texts }),
                    Kind::Attribute => {
                        profile.attributes.push(Group { node_type, count: presence(facts, parent, node_type) });
                    }
                    _ => profile.children.push(Group { node_type, count: Amount::all(ASIDES) }),
                }
            }
        }
    }

    fn count_nodes(&mut self) {
        let mut unbudgeted_work = 0;
        for group in self.descendants(&document(), &mut unbudgeted_work).into_iter().chain(document()) {
            self.profiles[group.node_type].count = group.count;
            for attribute in self.profiles[group.node_type].attributes.clone() {
                self.profiles[attribute.node_type].count += group.count * attribute.count;
            }
        }
    }

    fn link_parents(&mut self) {
        for &parent in &self.downwards {
            let profile = self.profiles[parent].clone();
            for edge in profile.children.iter().chain(&profile.attributes) {
                let child = &mut self.profiles[edge.node_type];
                let share = profile.count * edge.count / child.count;
                child.parents.push(Group { node_type: parent, count: share });
                child.namesakes += share * edge.count;
            }
        }
    }

    fn measure_subtrees(&mut self) {
        for _ in 0..MAX_ROUNDS {
            for &parent in self.downwards.iter().rev() {
                let subtree = |child: &Group| child.count * (self.profiles[child.node_type].descendants + Amount::ONE);
                self.profiles[parent].descendants = self.profiles[parent].children.iter().map(subtree).sum();
            }
        }
    }

    /// The nodes one edge away, each as often as it is reached. Like those below, it adds its effort to `work`.
    pub fn neighbours(&self, starts: &[Group], edges: fn(&Profile) -> &[Group], work: &mut usize) -> Vec<Group> {
        let mut reached = Vec::new();
        for start in starts {
            let ends = edges(&self.profiles[start.node_type]);
            reached.extend(ends.iter().map(|end| Group { count: start.count * end.count, ..*end }));
        }
        *work += reached.len();
        if starts.len() > 1 { merged(reached) } else { reached }
    }

    pub fn descendants(&self, starts: &[Group], work: &mut usize) -> Vec<Group> {
        self.closure(starts, self.downwards.iter(), |profile| &profile.children, work)
    }

    pub fn ancestors(&self, starts: &[Group], work: &mut usize) -> Vec<Group> {
        let parents = self.neighbours(starts, |profile| &profile.parents, work);
        let mut ancestors = self.closure(&parents, self.downwards.iter().rev(), |profile| &profile.parents, work);
        ancestors.extend(parents);
        merged(ancestors)
    }

    /// All nodes that lie on the document node's descendant axis, of the types that are wanted.
    pub fn content(&self, is_wanted: impl Fn(usize) -> bool, work: &mut usize) -> Vec<Group> {
        *work += self.downwards.len();
        let types = self.downwards.iter().filter(|&&node_type| node_type != DOCUMENT && is_wanted(node_type));
        types.map(|&node_type| Group { node_type, count: self.profiles[node_type].count }).collect()
    }

    /// A set has no more nodes of a type than the document has.
    pub fn distinct(&self, mut nodes: Vec<Group>) -> Vec<Group> {
        for group in &mut nodes {
            group.count = group.count.min(self.profiles[group.node_type].count);
        }
        nodes
    }

    /// How many nodes of its own type the average one of these has for siblings, itself included.
    pub fn namesakes(&self, nodes: &[Group]) -> Amount {
        let namesakes = nodes.iter().map(|group| group.count * self.profiles[group.node_type].namesakes);
        namesakes.sum::<Amount>() / total(nodes)
    }

    /// Passes the nodes on along the edges. One round in `order` does it all, unless the types recurse.
    fn closure<'a>(
        &self,
        starts: &[Group],
        order: impl Iterator<Item = &'a usize> + Clone,
        edges: fn(&Profile) -> &[Group],
        work: &mut usize,
    ) -> Vec<Group> {
        let mut reached = vec![Amount::ZERO; self.profiles.len()];
        let mut pending: Vec<Option<Amount>> = vec![None; self.profiles.len()];
        for start in starts {
            *pending[start.node_type].get_or_insert(Amount::ZERO) += start.count;
        }
        for round in 0..MAX_ROUNDS {
            let mut is_settled = true;
            *work += self.profiles.len();
            for &node_type in order.clone() {
                let Some(count) = pending[node_type] else { continue };
                if round > 0 && count.never_exceeds(reached[node_type] * NEGLIGIBLE) {
                    continue;
                }
                pending[node_type] = None;
                is_settled = false;
                let ends = edges(&self.profiles[node_type]);
                *work += ends.len();
                for end in ends {
                    let added = count * end.count;
                    reached[end.node_type] += added;
                    *pending[end.node_type].get_or_insert(Amount::ZERO) += added;
                }
            }
            if is_settled {
                break;
            }
        }
        let groups = reached.into_iter().enumerate().map(|(node_type, count)| Group { node_type, count });
        groups.filter(|group| group.count != Amount::ZERO).collect()
    }
}

/// One group for each type.
pub fn merged(mut groups: Vec<Group>) -> Vec<Group> {
    groups.sort_by_key(|group| group.node_type);
    groups.dedup_by(|next, kept| {
        let is_same = next.node_type == kept.node_type;
        if is_same {
            kept.count += next.count;
        }
        is_same
    });
    groups
}

/// How often `a+` repeats in an element of which the document has so many.
fn repeats(parents: Amount) -> Amount {
    parents.with_supposition(|parents, supposed| {
        let is_container = (supposed.optional..=MAX_CONTAINERS).contains(&parents);
        let wanted = if is_container { supposed.records } else { supposed.repeats };
        wanted.min(MAX_REPEATED / parents).max(1.0)
    })
}

/// The share of the elements of a type that have an attribute.
fn presence(facts: &Facts, element: usize, attribute: usize) -> Amount {
    let name = &facts.types[attribute].name.local;
    let mut declared = facts.source(element).into_iter().flat_map(|source| &source.attributes);
    if declared.any(|declared| declared.required && declared.name.local == *name) {
        Amount::ONE
    } else {
        Amount::supposed(|supposed| supposed.optional)
    }
}

/// Reads the grammars' content models in terms of the type graph.
struct Contents<'a> {
    facts: &'a Facts,
    /// For each element type of the graph, the position of its grammar.
    grammar_of: FxHashMap<usize, usize>,
    /// For each grammar and each of its types, the type of the graph, if a valid document can have it.
    node_types: Vec<Vec<Option<usize>>>,
}

impl<'a> Contents<'a> {
    fn new(facts: &'a Facts) -> Contents<'a> {
        let with_source = |node_type| Some((std::ptr::from_ref(facts.source(node_type)?), node_type));
        let by_source: FxHashMap<*const Type, usize> = (0..facts.types.len()).filter_map(with_source).collect();
        let mut contents = Contents { facts, grammar_of: FxHashMap::default(), node_types: Vec::new() };
        for (position, grammar) in facts.grammars.iter().enumerate() {
            let node_types: Vec<_> =
                grammar.types.iter().map(|source| by_source.get(&std::ptr::from_ref(source)).copied()).collect();
            contents.grammar_of.extend(node_types.iter().flatten().map(|&node_type| (node_type, position)));
            contents.node_types.push(node_types);
        }
        contents
    }

    /// The child elements of the average node of a type.
    fn elements(&self, parent: usize, repeats: Amount) -> Vec<Group> {
        let facts = self.facts;
        let possible = &facts.children(&facts.just(parent)) & &facts.those(|_, child| child.kind == Kind::Element);
        let Some(source) = facts.source(parent) else {
            let count = Amount::ONE / Amount::all(possible.count_ones(..) as f64);
            return possible.ones().map(|node_type| Group { node_type, count }).collect();
        };
        let node_types = &self.node_types[self.grammar_of[&parent]];
        let mut elements = Vec::new();
        report_children(&source.content, Amount::ONE, repeats, &mut |child, count| {
            if let Some(node_type) = node_types[child].filter(|&node_type| possible[node_type]) {
                elements.push(Group { node_type, count });
            }
        });
        merged(elements)
    }
}

/// Reports how often each child is expected, if the particle occurs so many `times`.
fn report_children(particle: &Particle, times: Amount, repeats: Amount, report: &mut impl FnMut(usize, Amount)) {
    match particle {
        Particle::Child(child) => report(*child as usize, times),
        Particle::Sequence(items) | Particle::Interleave(items) => {
            for item in items {
                report_children(item, times, repeats, report);
            }
        }
        Particle::Choice(items) => {
            let each = times / Amount::all(items.len() as f64);
            for item in items {
                report_children(item, each, repeats, report);
            }
        }
        Particle::Repeat { item, min, max } => {
            let present = if *min == 0 { Amount::supposed(|supposed| supposed.optional) } else { Amount::ONE };
            let count = repeats.max(Amount::all(f64::from(*min))).min(Amount::all(f64::from(*max)));
            // In `(a*, b)*` the two stars share the repetitions.
            report_children(item, times * present * count, (repeats / count).max(Amount::ONE), report);
        }
    }
}

/// The reverse of the order in which a depth-first search from the document node leaves the types.
fn parents_first(facts: &Facts) -> Vec<usize> {
    fn visit(facts: &Facts, parent: usize, seen: &mut [bool], finished: &mut Vec<usize>) {
        seen[parent] = true;
        for child in facts.children(&facts.just(parent)).ones() {
            if !seen[child] && facts.types[child].kind != Kind::Attribute {
                deep(|| visit(facts, child, seen, finished));
            }
        }
        finished.push(parent);
    }
    let mut order = Vec::new();
    visit(facts, DOCUMENT, &mut vec![false; facts.types.len()], &mut order);
    order.reverse();
    order
}

/// For each type, a number that it shares with those that can both contain it and lie in it: Kosaraju's algorithm.
fn cycles(facts: &Facts, parents_first: &[usize]) -> Vec<Option<usize>> {
    let mut cycles = vec![None; facts.types.len()];
    for &first in parents_first {
        let mut pending = vec![first];
        while let Some(node_type) = pending.pop() {
            if cycles[node_type].is_none() {
                cycles[node_type] = Some(first);
                pending.extend(facts.parents(&facts.just(node_type)).ones().filter(|&parent| cycles[parent].is_none()));
            }
        }
    }
    cycles
}
