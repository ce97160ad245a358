//! A transitive relation on a few thousand numbers, as a table of bits.

#[derive(Clone)]
pub(super) struct Relation {
    words_a_row: usize,
    bits: Vec<u64>,
}

impl Relation {
    pub fn closure_of(size: usize, direct: impl Fn(usize, usize) -> bool) -> Self {
        let words_a_row = size.div_ceil(64);
        let mut relation = Self { words_a_row, bits: vec![0; size * words_a_row] };
        for (a, row) in relation.bits.chunks_exact_mut(words_a_row).enumerate() {
            (0..size).for_each(|b| row[b / 64] |= u64::from(direct(a, b)) << (b % 64));
        }
        for middle in 0..size {
            let from_middle = relation.row(middle).to_vec();
            relation.extend_rows(None, middle, &from_middle);
        }
        relation
    }

    #[inline]
    pub fn has(&self, a: usize, b: usize) -> bool {
        self.bits[a * self.words_a_row + b / 64] >> (b % 64) & 1 == 1
    }

    /// Adds the pair, and all that follow from it.
    pub fn insert(&mut self, a: usize, b: usize) {
        let mut from_b = self.row(b).to_vec();
        from_b[b / 64] |= 1 << (b % 64);
        self.extend_rows(Some(a), a, &from_b);
    }

    fn row(&self, a: usize) -> &[u64] {
        &self.bits[a * self.words_a_row..][..self.words_a_row]
    }

    /// Adds `more` to the row `also`, and to each one that has `b`.
    fn extend_rows(&mut self, also: Option<usize>, b: usize, more: &[u64]) {
        for (a, row) in self.bits.chunks_exact_mut(self.words_a_row).enumerate() {
            if row[b / 64] >> (b % 64) & 1 == 1 || also == Some(a) {
                row.iter_mut().zip(more).for_each(|(word, more)| *word |= more);
            }
        }
    }
}
