//! Something for each thread, whether there are eight of them or one for every operation.

use rustc_hash::FxHashMap;

pub(crate) struct PerThread<T> {
    /// For threads whose numbers rise slowly enough to index by.
    dense: Vec<Option<T>>,
    sparse: FxHashMap<u64, Option<T>>,
}

impl<T> Default for PerThread<T> {
    fn default() -> Self {
        Self { dense: Vec::new(), sparse: FxHashMap::default() }
    }
}

impl<T> PerThread<T> {
    #[inline]
    pub fn of(&mut self, thread: u64) -> &mut Option<T> {
        let known = self.dense.len() as u64;
        // Once it has a sparse thread it stops growing, so no thread is ever in both.
        if (known..2 * known + 64).contains(&thread) && self.sparse.is_empty() {
            self.dense.resize_with(thread as usize + 1, || None);
        }
        match thread < self.dense.len() as u64 {
            true => &mut self.dense[thread as usize],
            false => self.sparse.entry(thread).or_default(),
        }
    }
}
