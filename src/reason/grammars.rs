//! Grammars that are made from others for reasoning: wider ones that fit in memory, and narrower ones for warnings.

use std::collections::{BTreeSet, VecDeque};

use rustc_hash::FxHashMap;

use crate::node::{Kind, Label};
use crate::optimize::Statistics;
use crate::schema::{Attribute, Dialect, Filler, Grammar, Name, Origin, Particle, Processing, Type, TypeId, UNBOUNDED};

/// The type graph takes memory by the square of its size.
pub const MAX_TYPES: usize = 12_000;

/// A model that names more open types than this would be too ambiguous for an automaton.
const MAX_OPEN_CHILDREN: u32 = 8;

/// Keeps the `most` reachable types that are nearest to the roots, and allows anything in place of the others. Each
/// document that was valid stays so. Returns the local names that can occur in the parts that were opened.
pub fn limit(grammars: &mut [Grammar], most: usize) -> BTreeSet<String> {
    let kept = nearest_to_roots(grammars, most);
    let mut lost = BTreeSet::new();
    for (grammar, kept) in grammars.iter_mut().zip(kept) {
        let mut cut = grammar.roots.clone();
        for (parent, _) in grammar.types.iter().zip(&kept).filter(|(_, is_kept)| **is_kept) {
            parent.content.each_child(&mut |child| cut.push(child));
        }
        cut.retain(|&id| !kept[id as usize]);
        if !cut.is_empty() {
            lost.extend(names_from(grammar, cut));
            open_the_rest(grammar, &kept);
        }
    }
    lost
}

/// For each type of each grammar, whether it is among the first `most` in a search by breadth.
fn nearest_to_roots(grammars: &[Grammar], most: usize) -> Vec<Vec<bool>> {
    let mut kept: Vec<Vec<bool>> = grammars.iter().map(|grammar| vec![false; grammar.types.len()]).collect();
    let mut queue = VecDeque::new();
    for (number, grammar) in grammars.iter().enumerate() {
        queue.extend(grammar.roots.iter().map(|&root| (number, root)));
    }
    let mut room = most;
    while let Some((number, id)) = queue.pop_front() {
        let element = grammars[number].get(id);
        // Declared attributes share their types, but there is no bound to those that documents showed.
        let size = 1 + element.attributes.iter().filter(|attribute| attribute.name.home.is_some()).count();
        if !kept[number][id as usize] && size <= room {
            room -= size;
            kept[number][id as usize] = true;
            element.content.each_child(&mut |child| queue.push_back((number, child)));
        }
    }
    kept
}

/// The local names of some types, and of all below them.
pub fn names_from(grammar: &Grammar, mut pending: Vec<TypeId>) -> BTreeSet<String> {
    let mut seen = vec![false; grammar.types.len()];
    let mut names = BTreeSet::new();
    while let Some(id) = pending.pop() {
        if !seen[id as usize] {
            seen[id as usize] = true;
            names.extend(grammar.get(id).name.local.clone());
            grammar.get(id).content.each_child(&mut |child| pending.push(child));
        }
    }
    names
}

/// Puts one type that allows anything in place of all those that are not kept.
fn open_the_rest(grammar: &mut Grammar, kept: &[bool]) {
    let open = grammar.types.len() as TypeId;
    let replace = |id: TypeId| if kept[id as usize] { id } else { open };
    for (parent, _) in grammar.types.iter_mut().zip(kept).filter(|(_, is_kept)| **is_kept) {
        let mut children = BTreeSet::new();
        let mut opened = 0;
        parent.content.each_child(&mut |child| {
            children.insert(replace(child));
            opened += u32::from(!kept[child as usize]);
        });
        if opened > MAX_OPEN_CHILDREN {
            parent.content = Particle::any_of(children).repeat(0, UNBOUNDED);
        } else if opened > 0 {
            parent.content = substitute(&parent.content, &|child| Particle::Child(replace(child)));
        }
    }
    grammar.roots = grammar.roots.iter().map(|&root| replace(root)).collect::<BTreeSet<_>>().into_iter().collect();
    // It is no wildcard of the schema's, and an undeclared element in its place would not be valid.
    let mut anything = Type { origin: Origin::Inferred, ..Type::open(open) };
    anything.selector.wildcard = Processing::Strict;
    grammar.types.push(anything);
}

fn substitute(model: &Particle, replace: &impl Fn(TypeId) -> Particle) -> Particle {
    let each = |items: &[Particle]| items.iter().map(|item| substitute(item, replace)).collect();
    match model {
        Particle::Child(child) => replace(*child),
        Particle::Sequence(items) => Particle::Sequence(each(items)),
        Particle::Choice(items) => Particle::Choice(each(items)),
        Particle::Interleave(items) => Particle::Interleave(each(items)),
        Particle::Repeat { item, min, max } => match substitute(item, replace) {
            nothing if nothing == Particle::default() => nothing,
            item => item.repeat(*min, *max),
        },
    }
}

/// Whether it stands for elements or attributes of any name. Those of `xsi`, which XSD allows everywhere, do not count.
fn is_wildcard(name: &Name) -> bool {
    name.local.is_none() && name.uri.as_deref() != Some(crate::node::XSI_NAMESPACE)
}

/// Leaves out all that only a wildcard admits, even where the wildcard is required.
pub fn without_wildcards(grammar: &Grammar) -> Grammar {
    let is_dropped = |id: TypeId| {
        let element = grammar.get(id);
        is_wildcard(&element.name) && element.origin != Origin::Inferred && !grammar.roots.contains(&id)
    };
    let keep_declared = |child| if is_dropped(child) { Particle::default() } else { Particle::Child(child) };
    let mut narrowed = grammar.clone();
    for element in narrowed.types.iter_mut().filter(|element| element.name.local.is_some()) {
        element.content = substitute(&element.content, &keep_declared);
        element.attributes.retain(|attribute| !is_wildcard(&attribute.name));
    }
    narrowed
}

/// Whether [`without_wildcards`] may leave anything out.
pub fn has_wildcards(grammar: &Grammar) -> bool {
    let has_any_attribute = |element: &Type| element.attributes.iter().any(|attribute| is_wildcard(&attribute.name));
    grammar.types.iter().any(|element| element.name.local.is_some()) && grammar.types.iter().any(has_any_attribute)
}

/// Allows an element the children and attributes that some loaded element of its name has, in any order and number.
pub fn as_loaded(statistics: &Statistics) -> Grammar {
    let elements: Vec<&Label> = statistics.labels().filter(|label| label.kind == Kind::Element).collect();
    let ids: FxHashMap<&Label, TypeId> = elements.iter().copied().zip(0..).collect();
    let inferred = |label: &&Label| Type {
        name: Name::of(label),
        filler: Filler::Text,
        origin: Origin::Inferred,
        ..Type::default()
    };
    let mut types: Vec<Type> = elements.iter().map(inferred).collect();
    let mut children = vec![Vec::new(); types.len()];
    let mut roots = Vec::new();
    for (parent, child) in statistics.edges() {
        match (ids.get(parent), ids.get(child)) {
            (Some(&parent), Some(&child)) => children[parent as usize].push(child),
            (None, Some(&root)) => roots.push(root),
            (Some(&parent), None) if child.kind == Kind::Attribute => {
                types[parent as usize].attributes.push(Attribute::any(Name::of(child)))
            }
            _ => {}
        }
    }
    for (element, children) in types.iter_mut().zip(children).filter(|(_, children)| !children.is_empty()) {
        element.content = Particle::any_of(children).repeat(0, UNBOUNDED);
    }
    let dialect = if elements.iter().any(|label| label.folded) { Dialect::Sgml } else { Dialect::None };
    Grammar { dialect, types, roots, ..Grammar::default() }
}
