//! Words for why a step or a condition cannot match, and for what was probably meant.

use crate::algebra::{Axis, Op, Term, Test, format_number};
use crate::error::{listed, shortened};
use crate::facts::{DOCUMENT, Facts, Prover, Types, Verdict};
use crate::node::{Kind, Kinds};
use crate::schema::{Origin, Values};

const MAX_DECLARATIONS: usize = 3;

/// The candidate that is a slip of the hand away from `name`, or differs only in letter case.
pub fn nearest(name: &str, candidates: impl IntoIterator<Item = String>) -> Option<String> {
    let distance = |candidate: &String| strsim::osa_distance(&name.to_lowercase(), &candidate.to_lowercase());
    let near =
        candidates.into_iter().filter(|candidate| candidate != name && candidate.len().abs_diff(name.len()) <= 6);
    near.min_by_key(distance).filter(|candidate| distance(candidate) <= (name.chars().count() / 3).min(3))
}

fn written(test: &Test) -> String {
    format!("{}{}", if test.kinds == Kinds::ATTRIBUTE { "@" } else { "" }, test.name())
}

fn names(facts: &Facts, types: &Types) -> String {
    listed(facts.names_of(types), "or")
}

/// For a test that no type passes.
fn unknown_name(facts: &Facts, test: &Test) -> String {
    let (name, kind) = (written(test), if test.kinds == Kinds::ATTRIBUTE { "attribute" } else { "element" });
    let elsewhere =
        facts.types.iter().find(|own| test.kinds.has(own.kind) && own.name.local.as_deref() == test.local.as_deref());
    let is_declared = facts.grammars.iter().flat_map(|grammar| &grammar.types).any(|own| own.name.to_string() == name);
    let other_kind = if test.kinds == Kinds::ATTRIBUTE { test.name() } else { format!("@{name}") };
    let all = facts.names_of(&facts.of_kinds(Kinds::ELEMENT | Kinds::ATTRIBUTE));
    let hint = match elsewhere.map(|own| (own, own.name.uri.as_deref())) {
        Some((own, Some(""))) => format!("; {} is in no namespace", own.display()),
        Some((own, _)) if own.display() != name => format!("; is it {}?", own.display()),
        Some((_, Some(uri))) if test.is_exact() => format!(" in that namespace; it is in {uri}"),
        Some((_, Some(uri))) => format!(" in that namespace; it is in {uri}, so bind a prefix with --ns"),
        _ if is_declared => " in any valid document: it is declared, but nothing below the root can hold it".into(),
        _ if all.contains(&other_kind) => format!("; is it {other_kind}?"),
        _ => match nearest(&name, all) {
            Some(near) if near.eq_ignore_ascii_case(&name) => format!("; letter case counts: is it {near}?"),
            near => near.map_or(String::new(), |near| format!("; is it {near}?")),
        },
    };
    format!("there is no {kind} {}{hint}", test.name())
}

/// The message, and the types whose declarations are responsible.
pub fn dead_step(facts: &Facts, from: &Term, axis: Option<Axis>, wanted: &Term) -> (String, Types) {
    let (origins, targets) = (facts.bounds_of(from).may, facts.bounds_of(wanted).may);
    let reached = axis.map_or(origins.clone(), |axis| facts.may_have(axis.inverse(), &origins));
    let (subject, object) = (
        if origins.count_ones(..) > 12 { "this".into() } else { names(facts, &origins) },
        wanted.as_test().filter(|test| test.is_named()),
    );
    let near = object.and_then(|test| nearest(&written(test), facts.names_of(&reached)));
    if let Some(test) = object.filter(|_| targets.is_clear()) {
        let is_local = axis == Some(Axis::Child) && !origins[DOCUMENT];
        let message = near.filter(|_| is_local).map_or_else(
            || unknown_name(facts, test),
            |near| format!("{subject} has no {}; is it {near}?", written(test)),
        );
        return (message, if is_local { origins } else { facts.none() });
    }
    let object = object.map_or_else(
        || if targets.count_ones(..) > 6 { "node of that kind".into() } else { names(facts, &targets) },
        written,
    );
    if !reached.is_disjoint(&targets) {
        return (format!("{subject} can have such a {object}, but not where the rest of the query puts it"), origins);
    }
    let (mut message, responsible) = match axis {
        Some(Axis::Child) if origins == facts.just(DOCUMENT) => (
            format!("the root is {}, and not {object}", names(facts, &(&reached & &facts.of_kinds(Kinds::ELEMENT)))),
            facts.none(),
        ),
        Some(Axis::Child) if object.starts_with('@') => {
            (format!("{subject} has no attribute {object}"), origins.clone())
        }
        Some(Axis::Child) => (format!("{subject} has no child {object}"), origins.clone()),
        Some(Axis::Descendant | Axis::DescendantOrSelf) => {
            (format!("no {object} can lie inside {subject}"), origins.clone())
        }
        Some(Axis::Parent) => (format!("the parent of {subject} is never {object}"), targets.clone()),
        Some(Axis::Ancestor | Axis::AncestorOrSelf) => {
            (format!("{subject} never lies inside {object}"), targets.clone())
        }
        Some(Axis::FollowingSibling) => {
            (format!("no {object} can come after {subject} under one parent"), facts.parents(&origins))
        }
        Some(Axis::PrecedingSibling) => {
            (format!("no {object} can come before {subject} under one parent"), facts.parents(&origins))
        }
        Some(axis @ (Axis::Following | Axis::Preceding)) => {
            let common = &facts.above(&origins) & &facts.above(&targets);
            (
                format!("no {object} can come {} {subject}", if axis == Axis::Following { "after" } else { "before" }),
                common,
            )
        }
        Some(_) => (format!("{subject} cannot be linked with {object}"), origins.clone()),
        None => (format!("{subject} is never {object}"), facts.none()),
    };
    let is_vertical = matches!(
        axis,
        Some(
            Axis::Child
                | Axis::Parent
                | Axis::Descendant
                | Axis::Ancestor
                | Axis::DescendantOrSelf
                | Axis::AncestorOrSelf
        )
    );
    let is_sought =
        is_vertical && wanted.kinds.within(Kinds::ELEMENT | Kinds::ATTRIBUTE) && facts.names_of(&targets).len() == 1;
    match (facts.path(&origins, &targets).filter(|_| axis == Some(Axis::Child) && is_sought), near) {
        (Some(path), _) => message += &format!("; it is at {path}"),
        (None, Some(near)) if near != object => message += &format!("; is it {near}?"),
        (None, _) => message.extend(
            is_sought.then(|| whereabouts(facts, &targets)).flatten().map(|place| format!("; {object} occurs {place}")),
        ),
    }
    (message, responsible)
}

/// The shortest path to the types; or their parents, where that path says only that they may be the root.
fn whereabouts(facts: &Facts, types: &Types) -> Option<String> {
    let path = facts.path(&facts.just(DOCUMENT), types)?;
    let parents = facts.names_of(&(&facts.may_have(Axis::Child, types) & &facts.of_kinds(Kinds::ELEMENT)));
    Some(match parents.first() {
        Some(parent) if !path[1..].contains('/') => format!("in {parent}"),
        _ => format!("at {path}"),
    })
}

pub fn dead_condition(facts: &Facts, before: &Term, after: &Term, text: &str) -> (String, Types) {
    let subjects = facts.bounds_of(before).may;
    let named =
        before.own_test().filter(|test| test.is_named() && (test.local.is_some() || !test.is_exact())).map(written);
    let subject =
        named.unwrap_or_else(|| if subjects.count_ones(..) > 12 { "node".into() } else { names(facts, &subjects) });
    let mut message = format!("no {subject} here can meet `{text}`");
    if Prover::new(&Facts::universal()).decide(after, &mut 20_000) == Verdict::Empty {
        return (message + "; the query contradicts itself", facts.none());
    }
    let is_position =
        after.conjuncts().iter().any(|part| matches!(part.op, Op::Rank(..)) && !before.conjuncts().contains(part));
    if is_position {
        let parents = parents(facts, before);
        let most = parents.ones().map(|parent| facts.most(parent, &subjects)).max().filter(|&most| most < u32::MAX);
        message.extend(most.map(|most| format!("; {} has at most {most}", names(facts, &parents))));
        return (message, parents);
    }
    // The condition's own parts are those that the set before it lacks.
    let added = after.conjuncts().iter().filter(|part| !before.conjuncts().contains(part));
    let compared = added.flat_map(Term::subterms).filter_map(|part| match part.op {
        Op::Value(_) if after.conjuncts().contains(part) => Some(subjects.clone()),
        Op::And if part.args.iter().any(|own| matches!(own.op, Op::Value(_))) => {
            Some(&facts.bounds_of(part.args.iter().find(|own| own.is_base())?).may & &facts.below(&subjects))
        }
        _ => None,
    });
    let restriction = compared.filter_map(|types| types.minimum()).find_map(|id| {
        let allowed = match facts.types[id].values() {
            Values::OneOf(all) | Values::Padded(all) => listed(all.iter().map(|own| format!("\"{own}\"")), "or"),
            Values::Numbers(min, max) => format!("from {} to {}", format_number(*min), format_number(*max)),
            Values::Any | Values::Blank => return None,
        };
        Some(format!("; {} is always {allowed}", facts.types[id].display()))
    });
    message += &restriction.unwrap_or_else(|| match before.conjuncts().len() {
        _ if after.conjuncts().iter().any(|part| matches!(part.op, Op::Count { .. })) => {
            "; the content model does not allow that many, or that few".into()
        }
        1 => "; the declarations rule it out".into(),
        _ => "; it conflicts with the declarations or with the conditions before it".into(),
    });
    (message, subjects)
}

fn parents(facts: &Facts, set: &Term) -> Types {
    let stated = set.conjuncts().iter().find(|part| part.op == Op::Has(Axis::Parent));
    stated.map_or_else(|| facts.parents(&facts.bounds_of(set).may), |part| facts.bounds_of(&part.args[0]).may)
}

/// The declarations of a few element types, as they stand in the schema.
pub fn declarations(facts: &Facts, types: &Types) -> Vec<String> {
    let quote = |id: usize| {
        let own = facts.source(id).filter(|own| own.name.local.is_some())?;
        let attributes = facts.names_of(&(&facts.children(&facts.just(id)) & &facts.of_kinds(Kinds::ATTRIBUTE)));
        let attributes =
            if attributes.is_empty() { String::new() } else { format!(", with {}", listed(attributes, "and")) };
        Some(match own.origin {
            Origin::Declared => format!("{}{attributes}", shortened(&own.declaration, 400)),
            Origin::Widened => {
                format!("{}{attributes}, and what invalid documents added", shortened(&own.declaration, 400))
            }
            Origin::Inferred => format!(
                "in the loaded documents, {} holds {}{attributes}",
                own.name,
                shortened(&facts.show_content(id), 400)
            ),
        })
    };
    let mut quoted: Vec<_> = types.ones().filter_map(quote).take(MAX_DECLARATIONS + 1).collect();
    quoted.dedup();
    if quoted.len() > MAX_DECLARATIONS { Vec::new() } else { quoted }
}

/// The different ways down from `from` to a named element, each from where it parts from the others.
pub fn places(facts: &Facts, from: &Term, wanted: &Term) -> Vec<String> {
    // A processing instruction of any name can stand anywhere.
    let has_places = |test: &&Test| test.local.is_some() && !test.kinds.has(Kind::Instruction);
    let Some(test) = wanted.as_test().filter(has_places) else { return Vec::new() };
    let origins = facts.bounds_of(from).may;
    let inside = facts.below(&origins);
    let (mut level, mut path) = (&facts.bounds_of(wanted).may & &inside, written(test));
    let mut passed = level.clone();
    loop {
        let mut parents = &facts.parents(&level) & &(&inside | &origins);
        parents.difference_with(&passed);
        match &facts.names_of(&parents)[..] {
            [only] if parents.ones().all(|id| facts.types[id].kind == Kind::Element && !origins[id]) => {
                path = format!("{only}/{path}")
            }
            several => {
                return several.iter().map(|parent| format!("{parent}/{path}").replace("document node", "")).collect();
            }
        }
        passed.union_with(&parents);
        level = parents;
    }
}
