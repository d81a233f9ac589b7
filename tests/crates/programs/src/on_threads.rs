//! Runs a program on real threads, a thousand times faster than it is written.
//!
//! A thread has no join, timeout or task: a join and a spawn become a nested batch, and a client a function.

use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use whackamole::{Batch, Gate, Retry, policy, retrying};

use crate::context::Context;
use crate::log::{Fault, Log, POINTS};
use crate::program::{Function, Job, Mode, Node, Program};

const FOR_EVER: Duration = Duration::from_secs(30);

type Ran = Result<(), Fault>;

fn scaled(milliseconds: u64) -> Duration {
    Duration::from_micros(milliseconds)
}

impl Program {
    /// The error says which promise was broken.
    pub fn run_on_threads(&self) -> Result<(), String> {
        let (log, (done, ended)) = (Arc::new(Log::new(self, scaled(1))), mpsc::channel());
        for node in &self.callers {
            let (log, node, done) = (log.clone(), node.clone(), done.clone());
            thread::spawn(move || done.send(run(&log, &node, &Context::default())));
        }
        drop(done);
        for _ in &self.callers {
            let _ = ended
                .recv_timeout(FOR_EVER)
                .map_err(|it| format!("it hung or panicked: {it}"))?;
        }
        log.verdict()
    }
}

fn run(log: &Log, node: &Node, context: &Context) -> Ran {
    let side_by_side = |nodes: &[Arc<Node>]| {
        let report = Batch::new(nodes)
            .keep_going()
            .run_blocking(|it| run(log, it, context).map(Some));
        report.into_result().map(drop).map_err(|it| {
            it.errors()[..]
                .first()
                .copied()
                .unwrap_or(Fault(Some(503), None))
        })
    };
    match node {
        Node::Request(request) => {
            let (_in_flight, fails) = log.send(context, request);
            thread::sleep(scaled(request.takes));
            if fails {
                Err(Fault(Some(request.status), request.asks_for.map(scaled)))
            } else {
                Ok(())
            }
        }
        Node::Client(gate, request) => function(
            log,
            context,
            &Function::plain(Some(*gate), 1, Node::Request(*request)),
        ),
        Node::Sleep(time) => {
            thread::sleep(scaled(*time));
            Ok(())
        }
        Node::Sequence(nodes) => nodes.iter().try_for_each(|it| run(log, it, context)),
        Node::Join(nodes) => side_by_side(nodes),
        Node::Spawn(node) => side_by_side(std::slice::from_ref(node)),
        Node::Timeout(_, node) => run(log, node, context),
        Node::Function(it) => function(log, context, it),
        Node::Batch(job) => {
            job_of(log, context, job);
            Ok(())
        }
    }
}

fn function(log: &Log, context: &Context, function: &Function) -> Ran {
    #[retrying(retry = retry)]
    fn ungated(retry: Retry, attempt: impl Fn() -> Ran) -> Ran {
        attempt()
    }

    #[retrying(retry = retry, gate = gate, cost(POINTS = it.cost), max_wait = it.max_wait.map_or(Duration::MAX, scaled))]
    fn gated(retry: Retry, gate: &Gate, it: &Function, attempt: impl Fn() -> Ran) -> Ran {
        attempt()
    }

    let attempt = || {
        let inner = log.begin(context, log.arrive(context, function.gate, function.cost));
        let ran = run(log, &function.body, &inner);
        function.used.inspect(|&it| log.used(&inner, it));
        ran
    };
    let retry = Retry::new().attempts(function.attempts).delay(scaled(100));
    let retry = function
        .deadline
        .map(scaled)
        .into_iter()
        .fold(retry, Retry::deadline);
    match function.gate {
        Some(gate) => gated(retry, &log.gates[gate], function, attempt),
        None => ungated(retry, attempt),
    }
}

fn job_of(log: &Log, context: &Context, job: &Job) {
    let aside = |node: Option<&Arc<Node>>| _ = node.map(|it| run(log, it, context));
    let inputs =
        (0..job.inputs).inspect(|nth| aside(job.listing.as_ref().filter(|_| nth % 2 == 0)));
    let mut batch = Batch::new(inputs).concurrency(job.concurrency);
    let (start, mut stop) = (Instant::now(), FOR_EVER);
    match job.mode {
        // `requeue` backs off for real seconds, so it has tests of its own.
        Mode::Plain | Mode::Raising | Mode::Requeuing => {}
        Mode::Paced(interval) => batch = batch.rate(1, scaled(interval)),
        Mode::StoppedAfter(time) => stop = scaled(time),
    }
    if let Some(gate) = job.gate {
        batch = batch.gate(&log.gates[gate]);
    }
    let policy = if job.mode == Mode::Raising {
        policy!()
    } else {
        policy!(suppress = [429, 503])
    };
    let batch = batch
        .lanes(2, |nth| nth % job.lanes)
        .stop_when(|| start.elapsed() > stop);
    let _ = batch
        .on_progress(|_| aside(job.consumer.as_ref()))
        .run_blocking(|_| {
            policy.apply(run(
                log,
                &job.call,
                &log.begin(context, log.arrive(context, job.gate, 0)),
            ))
        });
}
