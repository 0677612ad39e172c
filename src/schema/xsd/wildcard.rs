//! The wildcards `any` and `anyAttribute`: which names they admit, and how they combine.

use super::components::Component;
use crate::chars::words;
use crate::schema::{Name, Processing};

#[derive(Clone)]
pub struct Wildcard {
    /// It admits what one of these does.
    pub names: Vec<Name>,
    pub processing: Processing,
}

impl Wildcard {
    pub fn any(processing: Processing) -> Wildcard {
        Wildcard { names: vec![Name::default()], processing }
    }

    pub fn of(wildcard: Component) -> Wildcard {
        let target = &wildcard.file.target;
        let name = |word| match word {
            "##any" => Name::default(),
            "##other" => Name { excluded: vec![target.clone(), String::new()], ..Name::default() },
            "##targetNamespace" => Name::within(target),
            "##local" => Name::within(""),
            uri => Name::within(uri),
        };
        let processing = match wildcard.attribute("processContents") {
            Some("skip") => Processing::Skip,
            Some("lax") => Processing::Lax,
            _ => Processing::Strict,
        };
        Wildcard { names: words(wildcard.attribute("namespace").unwrap_or("##any")).map(name).collect(), processing }
    }

    pub fn union(mut self, other: Wildcard) -> Wildcard {
        self.names.extend(other.names);
        self.without_repeats()
    }

    pub fn intersection(self, other: Wildcard) -> Wildcard {
        let mut names = Vec::new();
        for first in &self.names {
            names.extend(other.names.iter().filter_map(|second| common(first, second)));
        }
        Wildcard { names, processing: self.processing }.without_repeats()
    }

    fn without_repeats(mut self) -> Wildcard {
        self.names.sort_unstable();
        self.names.dedup();
        self
    }
}

/// What two names of wildcards both admit. Each is one namespace, or all but some.
fn common(first: &Name, second: &Name) -> Option<Name> {
    match (&first.uri, &second.uri) {
        (Some(_), _) => second.admits(first).then(|| first.clone()),
        (_, Some(_)) => first.admits(second).then(|| second.clone()),
        (None, None) => {
            let mut excluded = [&first.excluded[..], &second.excluded].concat();
            excluded.sort_unstable();
            excluded.dedup();
            Some(Name { excluded, ..Name::default() })
        }
    }
}
