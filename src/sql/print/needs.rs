//! Finds the columns of each relation that the answer depends on. A union holds its values, so others would cost time.

use std::collections::BTreeSet;

use crate::sql::algebra::{Body, Expr, Op, RelationId, Select, UNION_ALL};
use crate::sql::relations::{Definition, Relations};

/// For each relation that is read, its columns that are.
pub type Needs = Vec<Option<BTreeSet<usize>>>;

pub fn needs(relations: &Relations, answer: RelationId) -> Needs {
    let mut needs: Needs = vec![None; relations.all.len()];
    needs[answer.0] = Some((0..relations[answer].columns.len()).collect());
    for (id, relation) in relations.all.iter().enumerate().rev() {
        let (Some(columns), Definition::Query(body)) = (&mut needs[id], &relation.definition) else { continue };
        let (selects, compares_rows) = match body {
            Body::Select(select) => (std::slice::from_ref(&**select), false),
            Body::Combined(operator, branches) => (&branches[..], *operator != UNION_ALL),
        };
        if compares_rows || selects.iter().any(|select| select.distinct) {
            columns.extend(0..relation.columns.len());
        } else if columns.is_empty() {
            columns.insert(0);
        }
        let columns = columns.clone();
        for select in selects {
            let items = columns.iter().map(|column| select.items[*column].clone()).collect();
            for instance in select.rows.instances() {
                needs[relations[instance].relation.0].get_or_insert_default();
            }
            for expr in (Select { items, ..select.clone() }).exprs() {
                expr.visit(&mut |part| add(relations, part, &mut needs));
            }
        }
    }
    needs
}

fn add(relations: &Relations, expr: &Expr, needs: &mut Needs) {
    let mut need =
        |relation: RelationId, columns: Vec<usize>| needs[relation.0].get_or_insert_default().extend(columns);
    match &expr.op {
        Op::Column(instance, column) => need(relations[*instance].relation, vec![*column]),
        Op::Value(relation) => need(*relation, vec![0]),
        Op::Matches(probe) => need(probe.relation, probe.keys.iter().map(|(key, _)| *key).collect()),
        Op::Lookup(probe, column) => {
            need(probe.relation, probe.keys.iter().map(|(key, _)| *key).chain([*column]).collect())
        }
        _ => {}
    }
}
