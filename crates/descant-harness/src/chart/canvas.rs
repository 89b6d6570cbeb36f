//! Lines, markers and text in pixels, drawn through plotters.

use plotters::coord::Shift;
use plotters::element::{DashedPathElement, Drawable, PointCollection};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Series;

/// Plotters rounds to whole units, which would make a curve wobble if a unit were a pixel.
const UNITS_PER_PIXEL: f64 = 10.0;
/// Plotters divides a font's size by this on its way into the SVG.
const FONT_SHRINKAGE: f64 = 1.24;

/// The colours of Okabe and Ito, which colour-blind readers can tell apart; grey replaces yellow,
/// which is too faint on white.
const PALETTE: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(140, 140, 140),
];
const INK: RGBColor = RGBColor(40, 44, 52);

/// Pixels right of and below the top left corner.
pub(super) type Point = (f64, f64);

/// A style of text.
#[derive(Clone, Copy)]
pub(super) struct Font {
    size: f64,
    is_bold: bool,
}

impl Font {
    pub const TITLE: Self = Font { size: 16.0, is_bold: true };
    pub const LABEL: Self = Font { size: 13.0, is_bold: false };
    pub const TICK: Self = Font { size: 12.0, is_bold: false };

    /// Estimates a text's width in pixels, generously, since the reader's browser picks the font.
    pub fn width(self, text: &str) -> f64 {
        let ems = text.chars().map(|letter| match letter {
            ' ' | '.' | ',' | 'i' | 'j' | 'l' | 'f' | 't' | 'r' | '-' | '(' | ')' => 0.38,
            'm' | 'w' | 'M' | 'W' | '\u{2e80}'.. => 1.0,
            'A'..='Z' => 0.74,
            _ => 0.63,
        });
        ems.sum::<f64>() * self.size * if self.is_bold { 1.1 } else { 1.0 }
    }

    /// The text without what XML forbids, and cut short if it is wider than `room`.
    pub fn fit(self, text: &str, room: f64) -> String {
        let mut fitted = String::new();
        for letter in text.chars() {
            if self.width(&fitted) > room - self.size {
                fitted.push('…');
                break;
            }
            let is_forbidden = letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
            fitted.push(if is_forbidden { ' ' } else { letter });
        }
        fitted
    }

    fn style(self, anchor: HPos) -> TextStyle<'static> {
        let weight = if self.is_bold { FontStyle::Bold } else { FontStyle::Normal };
        let size = self.size * UNITS_PER_PIXEL * FONT_SHRINKAGE;
        FontDesc::new(FontFamily::SansSerif, size, weight)
            .color(&INK)
            .pos(Pos::new(anchor, VPos::Center))
    }
}

pub(super) struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

impl<'a> Canvas<'a> {
    /// The SVG of what `paint` draws on a white ground.
    pub fn record(width: f64, height: f64, paint: impl FnOnce(&Canvas<'_>)) -> String {
        let (right, bottom) = units((width, height));
        let mut svg = String::new();
        {
            let backend = SVGBackend::with_string(&mut svg, (right as u32, bottom as u32));
            let canvas = Canvas(backend.into_drawing_area());
            canvas.draw(&Rectangle::new([(0, 0), (right, bottom)], WHITE.filled()));
            paint(&canvas);
            canvas.0.present().expect("writing to a string cannot fail");
        }
        // Plotters gives the size in units; the viewBox keeps those, and the page gets pixels.
        let body = svg.split_once('>').map_or("", |(_, body)| body);
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {right} {bottom}\" stroke-linejoin=\"round\">{body}"
        )
    }

    pub fn text(&self, text: &str, at: Point, font: Font, anchor: HPos) {
        self.draw(&Text::new(text.to_owned(), units(at), font.style(anchor)));
    }

    /// Centred text that reads upwards.
    pub fn upright_text(&self, text: &str, at: Point, font: Font) {
        let style = font.style(HPos::Center).transform(FontTransform::Rotate270);
        self.draw(&Text::new(text.to_owned(), units(at), style));
    }

    /// A thin grey line, with `lightness` from 0 for black to 255 for white.
    pub fn rule(&self, from: Point, to: Point, lightness: u8) {
        let style = stroke(RGBColor(lightness, lightness, lightness), 1.0);
        self.draw(&PathElement::new([units(from), units(to)], style));
    }

    pub fn line(&self, points: &[Point], series: &Series) {
        let path: Vec<_> = points.iter().copied().map(units).collect();
        let style = stroke(colour(series), 2.0);
        if series.is_dashed {
            let (dash, gap) = units((7.0, 4.0));
            self.draw(&DashedPathElement::new(path, dash, gap, style));
        } else {
            self.draw(&PathElement::new(path, style));
        }
    }

    /// A vertical bar with a cap at each end.
    pub fn bar(&self, x: f64, from: f64, to: f64, series: &Series) {
        let cap = |y| [(x - 4.0, y), (x + 4.0, y)];
        for ends in [[(x, from), (x, to)], cap(from), cap(to)] {
            self.draw(&PathElement::new(ends.map(units), stroke(colour(series), 1.2)));
        }
    }

    /// Shapes vary with the colour, so that series stay distinct in black and white.
    pub fn marker(&self, (x, y): Point, series: &Series) {
        let fill = colour(series).filled();
        let corners: &[Point] = match series.colour.unwrap_or(0) % 4 {
            0 => return self.draw(&Circle::new(units((x, y)), 3.8 * UNITS_PER_PIXEL, fill)),
            1 => &[(-3.4, -3.4), (3.4, -3.4), (3.4, 3.4), (-3.4, 3.4)],
            2 => &[(0.0, -5.0), (4.6, 3.4), (-4.6, 3.4)],
            _ => &[(0.0, -4.8), (4.8, 0.0), (0.0, 4.8), (-4.8, 0.0)],
        };
        let outline: Vec<_> = corners.iter().map(|(dx, dy)| units((x + dx, y + dy))).collect();
        self.draw(&Polygon::new(outline, fill));
    }

    fn draw<E: Drawable<SVGBackend<'a>>>(&self, element: &E)
    where
        for<'e> &'e E: PointCollection<'e, (i32, i32)>,
    {
        self.0.draw(element).expect("writing to a string cannot fail");
    }
}

fn units((x, y): Point) -> (i32, i32) {
    ((x * UNITS_PER_PIXEL).round() as i32, (y * UNITS_PER_PIXEL).round() as i32)
}

fn stroke(colour: RGBColor, pixels: f64) -> ShapeStyle {
    colour.stroke_width((pixels * UNITS_PER_PIXEL) as u32)
}

fn colour(series: &Series) -> RGBColor {
    PALETTE[series.colour.unwrap_or(0) % PALETTE.len()]
}
