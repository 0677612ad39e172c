//! Random PAT terms, and what they mean.

use fastrand::Rng;

use super::pick;
use super::tree::{Kind, Tree};

const OPERATORS: [&str; 16] = [
    "INCL-IN",
    "INCL-IN",
    "INCL-IN",
    "INCLUDES",
    "INCLUDES",
    "CHILD-OF",
    "PARENT-OF",
    "FOLLOWS",
    "PRECEDES",
    "FOLLOWS-SIBLING",
    "PRECEDES-SIBLING",
    "UNION",
    "UNION",
    "DIFF",
    "DIFF",
    "INTERSECT",
];

pub enum Pat {
    Name(&'static str),
    Content(Box<Pat>, &'static str),
    Attribute(Box<Pat>, &'static str),
    Operation(Box<Pat>, &'static str, Box<Pat>),
}

impl Pat {
    pub fn new(rng: &mut Rng, names: &[&'static str], depth: u32, with_text: bool) -> Pat {
        let inner = |rng: &mut Rng| {
            let depth = rng.u32(..depth);
            Box::new(Pat::new(rng, names, depth, with_text))
        };
        match rng.u8(..20) {
            _ if depth == 0 => Pat::Name(if rng.f32() < 0.1 { pick(rng, &["*", "ROOT"]) } else { pick(rng, names) }),
            0 | 1 if with_text => Pat::Content(inner(rng), pick(rng, &["x", "y", "1"])),
            2 if with_text => Pat::Attribute(inner(rng), pick(rng, &["x", "y"])),
            _ => Pat::Operation(inner(rng), pick(rng, &OPERATORS), inner(rng)),
        }
    }

    pub fn nodes(&self, tree: &Tree) -> Vec<usize> {
        let elements = tree.all().filter(|&own| tree.0[own].kind == Kind::Element);
        let keep =
            |of: &Pat, test: &dyn Fn(usize) -> bool| of.nodes(tree).into_iter().filter(|&own| test(own)).collect();
        match self {
            Pat::Name("*") => elements.collect(),
            Pat::Name("ROOT") => elements.take(1).collect(),
            Pat::Name(name) => elements.filter(|&own| tree.0[own].name == *name).collect(),
            Pat::Content(of, part) => keep(of, &|own| tree.text(own).contains(part)),
            Pat::Attribute(of, part) => keep(of, &|own| {
                tree.children(own).any(|child| tree.0[child].name == "k" && tree.0[child].value.contains(part))
            }),
            Pat::Operation(left, operator, right) => {
                let others = right.nodes(tree);
                let parent = |node: usize| tree.0[node].parent;
                let holds = |a: usize, b: usize| match *operator {
                    "INCL-IN" => tree.is_inside(a, b),
                    "INCLUDES" => tree.is_inside(b, a),
                    "CHILD-OF" => parent(a) == Some(b),
                    "PARENT-OF" => parent(b) == Some(a),
                    "FOLLOWS" => a > b && !tree.is_inside(a, b),
                    "PRECEDES" => a < b && !tree.is_inside(b, a),
                    "FOLLOWS-SIBLING" => a > b && parent(a) == parent(b),
                    "PRECEDES-SIBLING" => a < b && parent(a) == parent(b),
                    _ => a == b,
                };
                match (*operator, left.nodes(tree)) {
                    ("UNION", own) => elements.filter(|node| own.contains(node) || others.contains(node)).collect(),
                    (_, own) => own
                        .into_iter()
                        .filter(|&a| others.iter().any(|&b| holds(a, b)) != (*operator == "DIFF"))
                        .collect(),
                }
            }
        }
    }
}

impl std::fmt::Display for Pat {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Pat::Name(name) => f.write_str(name),
            Pat::Content(of, part) => write!(f, "CONTENT_SELECT({of}, '{part}')"),
            Pat::Attribute(of, part) => write!(f, "ATTR_SELECT({of}, k, '{part}')"),
            Pat::Operation(left, operator, right) => write!(f, "({left} {operator} {right})"),
        }
    }
}
