//! Draws cards in columns as SVG, with each arrow running from left to right.

use unicode_width::UnicodeWidthStr;

use super::escape;
use crate::base::diagnostic::printable;

/// In pixels, like the sizes below, for the monospaced font that `page.css` sets.
const CHARACTER: usize = 8;
const HEAD: usize = 48;
const LINE: usize = 20;
const PADDING: usize = 10;
const ROW_GAP: usize = 14;
const COLUMN_GAP: usize = 56;

pub struct Diagram {
    pub title: &'static str,
    pub caption: &'static str,
    pub cards: Vec<Card>,
}

pub struct Card {
    pub title: String,
    pub subtitle: String,
    pub entries: Vec<Entry>,
}

pub struct Entry {
    pub text: String,
    /// Shown faintly, to the right.
    pub note: String,
    /// The cards that arrows lead to from here.
    pub targets: Vec<usize>,
}

/// A card, or a gap that an arrow passes through.
#[derive(Default)]
struct Slot {
    column: usize,
    width: usize,
    height: usize,
    top: usize,
    /// Where arrows come from: a slot, and how far down it.
    from: Vec<(usize, usize)>,
}

impl Diagram {
    pub(super) fn svg(&self) -> String {
        let mut slots = self.slots();
        let mut lefts = vec![1];
        let mut height = 0;
        for column in 0..=slots.iter().map(|slot| slot.column).max().unwrap_or(0) {
            let (width, bottom) = stack(&mut slots, column, self.cards.len());
            lefts.push(lefts[column] + width + COLUMN_GAP);
            height = height.max(bottom);
        }
        let width = lefts[lefts.len() - 1] - COLUMN_GAP + 1;
        // It shrinks a little to fit, and then scrolls.
        let style = format!("width: {width}px; min-width: {}px", width * 3 / 4);
        let mut svg = format!("<svg style=\"{style}\" viewBox=\"0 0 {width} {height}\">\n");
        for (index, slot) in slots.iter().enumerate() {
            let x = lefts[slot.column];
            let y = slot.top + arrival(slot);
            let card = self.cards.get(index);
            for (source, down) in &slot.from {
                let start = x - COLUMN_GAP;
                let level = slots[*source].top + down;
                let bend = x - COLUMN_GAP / 2;
                let end = if card.is_some() { "m-6 -4l6 4l-6 4".into() } else { format!("h{}", slot.width) };
                svg += &format!("<path d=\"M{start} {level}C{bend} {level} {bend} {y} {} {y}h6{end}\"/>\n", x - 6);
            }
            if let Some(card) = card {
                svg += &card.svg(x, slot);
            }
        }
        svg + "</svg>"
    }

    /// The cards' slots come first. An arrow that would close a cycle is left out.
    fn slots(&self) -> Vec<Slot> {
        let size = |card: &Card| Slot { width: card.width(), height: card.height(), ..Slot::default() };
        let mut slots: Vec<Slot> = self.cards.iter().map(size).collect();
        let order = self.sources_first();
        let mut arrows = Vec::new();
        let mut placed = vec![false; slots.len()];
        for card in order {
            placed[card] = true;
            for (line, entry) in self.cards[card].entries.iter().enumerate() {
                for target in entry.targets.iter().copied().filter(|target| !placed[*target]) {
                    slots[target].column = slots[target].column.max(slots[card].column + 1);
                    arrows.push(((card, HEAD + line * LINE + LINE * 3 / 4), target));
                }
            }
        }
        // An arrow that skips columns passes through a gap in each. Arrows from one entry share their gaps.
        for (mut from, target) in arrows {
            for column in slots[from.0].column + 1..slots[target].column {
                let shared = (self.cards.len()..slots.len()).find(|gap| slots[*gap].from == [from]);
                let gap = shared.unwrap_or_else(|| {
                    slots.push(Slot { column, from: vec![from], ..Slot::default() });
                    slots.len() - 1
                });
                from = (gap, 0);
            }
            slots[target].from.push(from);
        }
        slots
    }

    /// The cards in topological order: the reverse of a depth-first postorder.
    fn sources_first(&self) -> Vec<usize> {
        let mut order = Vec::new();
        let mut seen = vec![false; self.cards.len()];
        let mut work: Vec<(usize, bool)> = (0..self.cards.len()).rev().map(|card| (card, false)).collect();
        while let Some((card, finished)) = work.pop() {
            if finished {
                order.push(card);
            } else if !seen[card] {
                seen[card] = true;
                work.push((card, true));
                let targets = self.cards[card].entries.iter().flat_map(|entry| &entry.targets);
                work.extend(targets.map(|target| (*target, false)));
            }
        }
        order.reverse();
        order
    }
}

/// How far down a slot its arrows arrive.
fn arrival(slot: &Slot) -> usize {
    slot.height.min(HEAD) / 2
}

/// Orders a column by where its arrows come from, and gives its width and its bottom.
fn stack(slots: &mut [Slot], column: usize, cards: usize) -> (usize, usize) {
    let level = |slot: &Slot| {
        let sum: usize = slot.from.iter().map(|(source, down)| slots[*source].top + down).sum();
        sum / slot.from.len().max(1)
    };
    let members = slots.iter().enumerate().filter(|(_, slot)| slot.column == column);
    let mut members: Vec<(usize, usize)> = members.map(|(index, slot)| (level(slot), index)).collect();
    members.sort_unstable();
    let width = members.iter().map(|(_, index)| slots[*index].width).max().unwrap_or(0);
    let mut bottom = 1;
    for (level, index) in members {
        let slot = &mut slots[index];
        // A gap stays level with its arrow where it can; cards close up.
        slot.top = if index < cards { bottom } else { bottom.max(level) };
        slot.width = width;
        bottom = slot.top + slot.height + ROW_GAP;
    }
    (width, bottom)
}

impl Card {
    fn width(&self) -> usize {
        let width = |text: &str| printable(text).width();
        let entries = self.entries.iter().map(|entry| width(&entry.text) + 2 + width(&entry.note));
        2 * PADDING + CHARACTER * entries.chain([width(&self.title), width(&self.subtitle)]).max().unwrap_or(0)
    }

    fn height(&self) -> usize {
        HEAD + if self.entries.is_empty() { 0 } else { self.entries.len() * LINE + PADDING }
    }

    fn svg(&self, left: usize, slot: &Slot) -> String {
        let Slot { top, width, height, .. } = slot;
        let text = |class: &str, x: usize, y: usize, text: &str| {
            format!("<text class=\"{class}\" x=\"{x}\" y=\"{y}\">{}</text>", escape(text))
        };
        let mut svg = format!("<g transform=\"translate({left} {top})\">");
        svg += &format!("<rect width=\"{width}\" height=\"{height}\" rx=\"6\"/>");
        svg += &text("strong", PADDING, 20, &self.title);
        svg += &text("faint", PADDING, 38, &self.subtitle);
        if !self.entries.is_empty() {
            svg += &format!("<line x2=\"{width}\" y1=\"{HEAD}\" y2=\"{HEAD}\"/>");
        }
        for (line, entry) in self.entries.iter().enumerate() {
            let y = HEAD + (line + 1) * LINE;
            svg += &text(if entry.targets.is_empty() { "plain" } else { "link" }, PADDING, y, &entry.text);
            svg += &text("faint right", width - PADDING, y, &entry.note);
        }
        svg + "</g>\n"
    }
}
