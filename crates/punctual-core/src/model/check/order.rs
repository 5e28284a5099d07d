//! The order that `after` puts on the branches of a flow.

use rustc_hash::FxHashMap;

use super::{repeated, report_unknown};
use crate::model::problem::quote;
use crate::model::{Branch, Problem};

/// Which branches of a flow end before which start. Branches are known here by their *rank*:
/// their position in [`BranchOrder::sorted`].
pub(super) struct BranchOrder {
    /// The indices of the branches, each later than those that it waits for.
    pub(super) sorted: Vec<usize>,
    /// For each rank, a bit for every rank that has ended when it starts; empty if none has.
    before: Vec<Vec<u64>>,
    /// The length of a set of bits; 0 if no branch waits, since none is needed then.
    words: usize,
}

impl BranchOrder {
    /// The order, unless a name is unknown or ambiguous, or the branches wait in a circle.
    pub(super) fn of(branches: &[Branch], problems: &mut Vec<Problem>) -> Option<Self> {
        let direct = resolve(branches, problems)?;
        let sorted = sort(&direct).map_err(|it| problems.push(cycle(branches, it))).ok()?;
        let words = if direct.iter().all(Vec::is_empty) { 0 } else { branches.len().div_ceil(64) };
        let mut ranks = vec![0; branches.len()];
        let mut before: Vec<Vec<u64>> = Vec::with_capacity(branches.len());
        for (rank, &index) in sorted.iter().enumerate() {
            ranks[index] = rank;
            let mut bits = vec![0; if direct[index].is_empty() { 0 } else { words }];
            for earlier in direct[index].iter().map(|&earlier| ranks[earlier]) {
                if !has(&bits, earlier) {
                    bits[earlier / 64] |= 1 << (earlier % 64);
                    bits.iter_mut().zip(&before[earlier]).for_each(|(word, more)| *word |= more);
                }
            }
            before.push(bits);
        }
        Some(Self { sorted, before, words })
    }

    /// Branches of which none waits for another.
    pub(super) fn parallel(count: usize) -> Self {
        Self { sorted: (0..count).collect(), before: vec![Vec::new(); count], words: 0 }
    }

    pub(super) fn precedes(&self, earlier: usize, later: usize) -> bool {
        has(&self.before[later], earlier)
    }
}

/// Some branches of a flow, such as those that send to one service, each with a value. They must be
/// added, and asked about, by rising rank.
pub(super) struct BranchSet<'a, T> {
    order: &'a BranchOrder,
    values: Vec<(usize, T)>,
    bits: Vec<u64>,
}

impl<'a, T: Copy> BranchSet<'a, T> {
    pub(super) fn new(order: &'a BranchOrder) -> Self {
        Self { order, values: Vec::new(), bits: vec![0; order.words] }
    }

    /// Adds a branch, if it has a value.
    pub(super) fn add(&mut self, rank: usize, value: Option<T>) {
        let Some(value) = value else { return };
        self.values.push((rank, value));
        if let Some(word) = self.bits.get_mut(rank / 64) {
            *word |= 1 << (rank % 64);
        }
    }

    /// The value of a member that runs in parallel with a branch.
    pub(super) fn beside(&self, rank: usize) -> Option<T> {
        let before = &self.order.before[rank];
        if before.is_empty() {
            return self.values.first().map(|member| member.1);
        }
        let other = highest(self.bits.iter().zip(before).map(|(own, before)| own & !before))?;
        Some(self.values[self.values.partition_point(|member| member.0 < other)].1)
    }

    /// The members that precede a branch with no other member in between.
    pub(super) fn nearest_before(&self, rank: usize) -> Vec<usize> {
        let before = &self.order.before;
        let mut left: Vec<u64> = self.bits.iter().zip(&before[rank]).map(|(a, b)| a & b).collect();
        let mut nearest = Vec::new();
        while let Some(member) = highest(left.iter().copied()) {
            left.truncate(member / 64 + 1);
            left[member / 64] ^= 1 << (member % 64);
            left.iter_mut().zip(&before[member]).for_each(|(word, hidden)| *word &= !hidden);
            nearest.push(member);
        }
        nearest
    }
}

fn highest(words: impl DoubleEndedIterator<Item = u64> + ExactSizeIterator) -> Option<usize> {
    let (index, word) = words.enumerate().rfind(|&(_, word)| word != 0)?;
    Some(index * 64 + word.ilog2() as usize)
}

fn has(bits: &[u64], index: usize) -> bool {
    bits.get(index / 64).is_some_and(|word| word >> (index % 64) & 1 == 1)
}

/// For each branch, the indices of those in its `after`.
fn resolve(branches: &[Branch], problems: &mut Vec<Problem>) -> Option<Vec<Vec<usize>>> {
    let known_problems = problems.len();
    let mut named = FxHashMap::default();
    for (index, branch) in branches.iter().enumerate() {
        let Some(name) = branch.name.as_deref() else { continue };
        if let Some(first) = named.insert(name, index) {
            let message = format!("this flow has two branches called {}", quote(name));
            problems.push(repeated(message, branch.span, branches[first].span));
        }
    }
    let mut direct = vec![Vec::new(); branches.len()];
    for (branch, direct) in branches.iter().zip(&mut direct) {
        for name in &branch.after {
            if let Some(&index) = named.get(name.as_str()) {
                direct.push(index);
            } else {
                let problem = Problem::new(format!("this flow has no branch {}", quote(name)))
                    .at(branch.span, "")
                    .help(
                        "`after` takes the names of sibling branches, given as `branch NAME { … }`",
                    );
                report_unknown(problems, problem, name, named.keys().copied());
            }
        }
    }
    (problems.len() == known_problems).then_some(direct)
}

/// Sorts the branches, or finds one that waits for itself and the first step of that circle.
fn sort(direct: &[Vec<usize>]) -> Result<Vec<usize>, (usize, usize)> {
    let mut sorted = Vec::with_capacity(direct.len());
    let (mut entered, mut done) = (vec![false; direct.len()], vec![false; direct.len()]);
    for root in 0..direct.len() {
        let mut path = vec![(root, direct[root].iter())];
        while let Some((branch, rest)) = path.last_mut().filter(|(branch, _)| !done[*branch]) {
            entered[*branch] = true;
            match rest.find(|&&earlier| !done[earlier]) {
                Some(&earlier) if entered[earlier] => return Err((*branch, earlier)),
                Some(&earlier) => path.push((earlier, direct[earlier].iter())),
                None => {
                    done[*branch] = true;
                    sorted.push(*branch);
                    path.pop();
                }
            }
        }
    }
    Ok(sorted)
}

fn cycle(branches: &[Branch], (branch, earlier): (usize, usize)) -> Problem {
    let name = quote(branches[branch].name.as_deref().unwrap_or_default());
    let mut problem = Problem::new(format!("the branch {name} waits for itself"))
        .at(branches[branch].span, "can never start");
    if earlier != branch {
        problem =
            problem.at(branches[earlier].span, &format!("comes both before and after {name}"));
    }
    problem.help("remove one `after` from the cycle")
}
