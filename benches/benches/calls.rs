//! Time and allocations of one call. divan prints an `alloc` row only where there are any.

use divan::{AllocProfiler, Bencher, black_box};
use whackamole_benches::subjects::{SUBJECTS, status_error, subject};

#[global_allocator]
static ALLOCATOR: AllocProfiler = AllocProfiler::system();

const WITHOUT_HOOKS: [&str; 3] = ["match", "short list", "long list"];

#[divan::bench(args = SUBJECTS.map(|subject| subject.0), sample_size = 10_000)]
fn success(bencher: Bencher<'_, '_>, name: &str) {
    let subject = black_box(subject(name));
    bencher.bench(|| subject(black_box(Ok(1))));
}

#[divan::bench(args = WITHOUT_HOOKS, sample_size = 1000)]
fn suppressed(bencher: Bencher<'_, '_>, name: &str) {
    bencher
        .with_inputs(|| Err(status_error(404)))
        .bench_values(subject(name));
}

#[divan::bench(args = WITHOUT_HOOKS, sample_size = 1000)]
fn raised(bencher: Bencher<'_, '_>, name: &str) {
    bencher
        .with_inputs(|| Err(status_error(401)))
        .bench_values(subject(name));
}

fn main() {
    divan::main();
}
