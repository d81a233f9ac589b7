//! Draws requests a second against the server's limit.

#![allow(clippy::cast_possible_truncation, clippy::cast_sign_loss)]

use std::fmt::Write;

use pushback::Rule;

const BIN_SECONDS: f64 = 0.25;
const LEFT: f64 = 56.0;
const RIGHT: f64 = 700.0;
const TOP: f64 = 58.0;
const BOTTOM: f64 = 280.0;

pub struct Line {
    pub label: String,
    pub colour: &'static str,
    /// When each request came.
    pub arrivals: Vec<f64>,
}

pub fn svg(rule: Rule, lines: &[Line]) -> String {
    let rates: Vec<_> = lines.iter().map(|line| rates(&line.arrivals)).collect();
    let points = || rates.iter().flatten();
    let seconds = points().map(|it| it.0).fold(1.0, f64::max).ceil();
    let most = (points().map(|it| it.1).fold(1.0, f64::max) / 200.0).ceil() * 200.0;
    let x = |time: f64| LEFT + (RIGHT - LEFT) * time / seconds;
    let y = |rate: f64| BOTTOM - (BOTTOM - TOP) * rate / most;

    let mut svg = String::from(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 720 310' font-family='sans-serif' font-size='12' fill='#333'>\n\
         <rect width='720' height='310' fill='#fff'/>\n\
         <text x='12' y='20' font-size='14'>Requests a second, against a limit that no header gives away</text>\n",
    );
    for rate in (0..=most as u32).step_by(200) {
        let y = y(rate.into());
        writeln!(svg, "<path d='M{LEFT} {y:.1}H{RIGHT}' stroke='#e4e4e4'/>").unwrap();
        writeln!(
            svg,
            "<text x='48' y='{y:.1}' dy='4' text-anchor='end'>{rate}</text>"
        )
        .unwrap();
    }
    for second in 0..=seconds as u32 {
        let x = x(second.into());
        writeln!(
            svg,
            "<text x='{x:.1}' y='298' text-anchor='middle'>{second} s</text>"
        )
        .unwrap();
    }

    let times = (0..=seconds as u32 * 50).map(|it| f64::from(it) / 50.0);
    let mut limit: Vec<_> = times.map(|it| (it, rule.limit_at(it).unwrap())).collect();
    let corners = limit.chunk_by(|a, b| a.1.total_cmp(&b.1).is_eq());
    limit = corners
        .flat_map(|run| [run[0], run[run.len() - 1]])
        .collect();
    let drawn = (lines.iter().zip(&rates))
        .map(|(line, rates)| (line.label.as_str(), line.colour, "none", rates));
    for (nth, (label, colour, dashes, points)) in
        (0..).zip(drawn.chain([("The limit", "#222", "5 4", &limit)]))
    {
        let style =
            format!("fill='none' stroke='{colour}' stroke-width='2' stroke-dasharray='{dashes}'");
        let points: Vec<_> = points
            .iter()
            .map(|&(time, rate)| format!("{:.1},{:.1}", x(time), y(rate)))
            .collect();
        let left = 12 + 285 * nth;
        writeln!(svg, "<polyline points='{}' {style}/>", points.join(" ")).unwrap();
        writeln!(
            svg,
            "<path d='M{left} 38h22' {style}/><text x='{}' y='42'>{label}</text>",
            left + 28
        )
        .unwrap();
    }
    svg + "</svg>\n"
}

/// The middle of each whole bin, and the rate in it.
fn rates(arrivals: &[f64]) -> Vec<(f64, f64)> {
    let mut counts = vec![0; (arrivals[arrivals.len() - 1] / BIN_SECONDS) as usize];
    for arrival in arrivals {
        if let Some(count) = counts.get_mut((arrival / BIN_SECONDS) as usize) {
            *count += 1;
        }
    }
    let middles = (0..).map(|bin| (f64::from(bin) + 0.5) * BIN_SECONDS);
    middles
        .zip(
            counts
                .into_iter()
                .map(|count| f64::from(count) / BIN_SECONDS),
        )
        .collect()
}
