//! Puts the values of one run in place of a plan's parameters. The plan's shape and order stay as they are.

use std::sync::Arc;
use std::time::SystemTime;

use rustc_hash::FxHashMap;

use super::program::Program;
use crate::error::Result;
use crate::plan::Plan;
use crate::reason::Query;
use crate::stack::deep;
use crate::syntax::value_of;

impl Program {
    /// The program for one run of a query's plan and fields. It fails unless `values` has each of their parameters.
    pub fn bound(
        query: &Query,
        plan: Arc<Plan>,
        fields: Vec<Arc<Plan>>,
        values: &[(String, String)],
    ) -> Result<Arc<Program>> {
        let in_fields: Vec<_> = fields.iter().flat_map(|field| field.term.parameters()).collect();
        query.check_values(values, &in_fields)?;
        let bind = |plan: &Arc<Plan>| bound(plan, values, &mut FxHashMap::default());
        Ok(Arc::new(Program { plan: bind(&plan), fields: fields.iter().map(bind).collect(), now: SystemTime::now() }))
    }
}

/// Only the operators get the values. The terms keep their parameters, since a run reads only their structure.
fn bound(plan: &Arc<Plan>, values: &[(String, String)], done: &mut FxHashMap<usize, Arc<Plan>>) -> Arc<Plan> {
    if !plan.term.has_parameters {
        return plan.clone();
    }
    if let Some(known) = done.get(&plan.id) {
        return known.clone();
    }
    let op = plan.op.bound(&|name| value_of(values, name).expect("each parameter was checked to have a value"));
    let args = plan.args.iter().map(|arg| deep(|| bound(arg, values, done))).collect();
    let copy = Arc::new(Plan { op, args, term: plan.term.clone(), subject: plan.subject.clone(), ..**plan });
    done.insert(plan.id, copy.clone());
    copy
}
