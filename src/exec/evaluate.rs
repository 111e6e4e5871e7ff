//! Evaluates expressions on a batch. Each predicate narrows the batch to a frame of survivors; a value is
//! computed at most once, in the first frame that asks, and a column is fetched only for that frame's rows.

use std::rc::Rc;

use foldhash::HashMap;

use super::Error;
use super::kernels::{self, LookupTable, both_valid, choose, connect, count, intersect, selection, truth};
use super::relation::Vector;
use super::scan::Cursor;
use super::shared::Shared;
use crate::base::column::{Buffer, Column, Values, take};
use crate::base::value::Value;
use crate::exec::plan::{Expr, ExprId, Role};
use crate::term::Prim;

/// What one thread keeps from batch to batch.
#[derive(Default)]
pub struct Scratch {
    tables: HashMap<ExprId, LookupTable>,
    constants: HashMap<ExprId, Column>,
    /// For each expression, its values in the open frames that have asked, with their depths.
    values: Vec<Vec<(usize, Column)>>,
}

/// Sharing the vector itself saves copying it.
type RowNumbers = Rc<Vec<u32>>;

struct Frame {
    len: usize,
    /// This frame's rows as positions in each outer frame, worked out when first needed.
    rows_in: Vec<Option<RowNumbers>>,
    computed: Vec<ExprId>,
}

pub struct Evaluator<'a> {
    shared: &'a Shared<'a>,
    scratch: &'a mut Scratch,
    cursor: Box<dyn Cursor + 'a>,
    frames: Vec<Frame>,
}

impl<'a> Evaluator<'a> {
    pub fn new(shared: &'a Shared<'a>, scratch: &'a mut Scratch, cursor: Box<dyn Cursor + 'a>) -> Evaluator<'a> {
        scratch.values.resize(shared.exprs.count(), Vec::new());
        Evaluator { shared, scratch, cursor, frames: Vec::new() }
    }

    /// Moves to the next batch, and says whether there is one.
    pub fn advance(&mut self, preferred_len: usize) -> Result<bool, Error> {
        self.widen_to(0);
        let Some(len) = self.cursor.advance(preferred_len)? else { return Ok(false) };
        self.frames.push(Frame { len, rows_in: Vec::new(), computed: Vec::new() });
        Ok(true)
    }

    pub fn len(&self) -> usize {
        self.frames.last().map_or(0, |frame| frame.len)
    }

    pub fn depth(&self) -> usize {
        self.frames.len()
    }

    /// Opens a frame of these rows of the current one. They ascend.
    pub fn narrow(&mut self, rows: Vec<u32>) {
        if rows.len() < self.len() {
            let mut rows_in = vec![None; self.frames.len() - 1];
            let len = rows.len();
            rows_in.push(Some(rows.into()));
            self.frames.push(Frame { len, rows_in, computed: Vec::new() });
        }
    }

    /// Closes frames until `depth` are left.
    pub fn widen_to(&mut self, depth: usize) {
        for id in self.frames.drain(depth..).flat_map(|frame| frame.computed) {
            self.scratch.values[id.0].pop();
        }
    }

    /// The rows of frame `inner` as positions in frame `outer`.
    fn rows_in(&mut self, inner: usize, outer: usize) -> RowNumbers {
        if let Some(rows) = &self.frames[inner].rows_in[outer] {
            return rows.clone();
        }
        let rows: RowNumbers = take(&self.rows_in(inner - 1, outer), &self.rows_in(inner, inner - 1)).into();
        self.frames[inner].rows_in[outer] = Some(rows.clone());
        rows
    }

    fn rows_in_batch(&mut self) -> Option<RowNumbers> {
        (self.frames.len() > 1).then(|| self.rows_in(self.frames.len() - 1, 0))
    }

    /// An expression's values in the last frame that has asked for them.
    pub fn known(&self, id: ExprId) -> Option<&Column> {
        self.scratch.values[id.0].last().map(|(_, column)| column)
    }

    /// Whether an expression's values were worked out beforehand, and need only be read.
    pub fn is_stored(&self, id: ExprId) -> bool {
        self.shared.stored.contains_key(&id)
    }

    pub fn all(&mut self, ids: &[ExprId]) -> Result<Vec<Column>, Error> {
        ids.iter().map(|id| self.value(*id)).collect()
    }

    pub fn value(&mut self, id: ExprId) -> Result<Column, Error> {
        let frame = self.frames.len() - 1;
        let len = self.len();
        if let Expr::Const(value) = &self.shared.exprs[id] {
            if let Some(longest) = self.scratch.constants.get(&id).filter(|longest| longest.len() >= len) {
                return Ok(longest.slice(0, len));
            }
            let column = Column::constant(self.shared.exprs.ty(id), value, len);
            self.scratch.constants.insert(id, column.clone());
            return Ok(column);
        }
        let column = match self.scratch.values[id.0].last().cloned() {
            Some((known_in, column)) if known_in == frame => return Ok(column),
            Some((known_in, column)) => column.take(&self.rows_in(frame, known_in)),
            None => self.compute(id)?,
        };
        self.scratch.values[id.0].push((frame, column.clone()));
        self.frames[frame].computed.push(id);
        Ok(column)
    }

    fn compute(&mut self, id: ExprId) -> Result<Column, Error> {
        let shared = self.shared;
        if shared.provides(id) {
            let rows = self.rows_in_batch();
            return self.cursor.read(Role::Memo(id), rows.as_deref().map(Vec::as_slice));
        }
        match shared.stored.get(&id) {
            Some((vector, Some(row))) => return self.gather(*vector, *row, id),
            Some((vector, None)) => {
                let rows = self.rows_in_batch();
                return self.cursor.read_vector(*vector, rows.as_deref().map(Vec::as_slice));
            }
            None => {}
        }
        match &shared.exprs[id] {
            Expr::Const(_) => self.value(id),
            Expr::Own(column) => {
                let rows = self.rows_in_batch();
                self.cursor.read(column.role, rows.as_deref().map(Vec::as_slice))
            }
            Expr::Find(relation, key) => {
                let index = shared.relations[relation.0].index.get().expect("built before the pass");
                Ok(index.find(&self.all(key)?, self.len()))
            }
            Expr::Gather(column, row) => {
                self.gather(shared.relations[column.relation.0].resident.columns[&column.role].as_ref(), *row, id)
            }
            Expr::Call(prim @ (Prim::And | Prim::Or), args) => self.connected(*prim, args),
            Expr::Call(Prim::Case, args) => self.case(args),
            Expr::Call(Prim::Coalesce, args) => self.coalesce(args),
            Expr::Call(_, args) => {
                let kernel = &shared.kernels[&id];
                let args = self.all(args)?;
                match self.scratch.tables.entry(id).or_default().look_up(kernel, &args) {
                    Some(column) => Ok(column),
                    None => kernel.apply(&args).map_err(|fault| Error::Fault { term: shared.exprs.term(id), fault }),
                }
            }
        }
    }

    fn gather(&mut self, vector: &dyn Vector, row: ExprId, id: ExprId) -> Result<Column, Error> {
        let found = self.value(row)?;
        let ty = self.shared.exprs.ty(id);
        let Values::Ints(rows) = &found.values else { unreachable!("row numbers are whole") };
        if found.valid.as_ref().is_some_and(|valid| memchr::memchr(1, valid).is_none()) {
            return Ok(Column::constant(ty, &Value::Null, rows.len()));
        }
        let values = match rows.as_constant() {
            Some(row) if !matches!(ty, crate::base::value::Type::Text) => {
                Column::constant(ty, &vector.take(&[row as u32])?.value(0), rows.len())
            }
            _ => vector.take(&rows.offsets(0))?,
        };
        Ok(Column { valid: both_valid(&values.valid, &found.valid), ..values })
    }

    /// A value that matters, and may fault, only where `needed` is set. Elsewhere it is arbitrary.
    fn value_where(&mut self, id: ExprId, needed: &[u8]) -> Result<Column, Error> {
        let wanted = count(needed);
        // With most rows needed, computing all of them is quicker than picking them out.
        if wanted * 4 >= needed.len() || self.shared.exprs[id].args().is_empty() {
            match self.value(id) {
                Err(Error::Fault { .. }) if wanted < needed.len() => {}
                other => return other,
            }
        }
        let depth = self.depth();
        self.narrow(selection(needed));
        let few = self.value(id);
        self.widen_to(depth);
        let mut seen = 0_u32;
        let place = |flag: &u8| {
            seen += u32::from(*flag);
            seen.saturating_sub(1)
        };
        Ok(few?.take(&needed.iter().map(place).collect::<Vec<_>>()))
    }

    fn connected(&mut self, prim: Prim, args: &[ExprId]) -> Result<Column, Error> {
        let mut result = self.value(args[0])?;
        for arg in &args[1..] {
            let settled = truth(&if prim == Prim::And { kernels::not(&result) } else { result.clone() });
            if memchr::memchr(0, &settled).is_none() {
                break;
            }
            result = connect(prim, &result, &self.value_where(*arg, &kernels::invert(&settled))?);
        }
        Ok(result)
    }

    fn case(&mut self, args: &[ExprId]) -> Result<Column, Error> {
        let mut open: Buffer<u8> = vec![1; self.len()].into();
        let mut result: Option<Column> = None;
        for branch in args.chunks(2) {
            let taken = match branch {
                [condition, _] => intersect(&truth(&self.value_where(*condition, &open)?), &open),
                _ => open.clone(),
            };
            if memchr::memchr(1, &taken).is_some() {
                let value = self.value_where(branch[branch.len() - 1], &taken)?;
                result = Some(result.map_or_else(|| value.clone(), |earlier| choose(&taken, &value, &earlier)));
                open = intersect(&open, &kernels::invert(&taken));
                if memchr::memchr(1, &open).is_none() {
                    break;
                }
            }
        }
        Ok(result.expect("a frame has rows, and the last branch takes all that are left"))
    }

    fn coalesce(&mut self, args: &[ExprId]) -> Result<Column, Error> {
        let mut result = self.value(args[0])?;
        for arg in &args[1..] {
            let Some(nulls) = result.valid.as_deref().map(kernels::invert).filter(|nulls| nulls.contains(&1)) else {
                break;
            };
            result = choose(&nulls, &self.value_where(*arg, &nulls)?, &result);
        }
        Ok(result)
    }
}
