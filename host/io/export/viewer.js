"use strict";
// Shows the GLB that the page holds. Lengths are metres, and y is up.

const element = (id) => document.getElementById(id);
const add = (a, b, s = 1) => a.map((x, i) => x + s * b[i]);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => a.map((_, i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);
const FOCAL = 2; // in half heights, or half widths if that is less

const bytesOf = (id) => decode(element(id).textContent);
function decode(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

function readModel(bytes) {
  const length = new DataView(bytes.buffer).getUint32(12, true);
  const gltf = JSON.parse(new TextDecoder().decode(bytes.subarray(20, 20 + length)));
  const view = (index, Type) => {
    const { byteOffset, byteLength } = gltf.bufferViews[index];
    return new Type(bytes.buffer, 28 + length + byteOffset, byteLength / Type.BYTES_PER_ELEMENT);
  };
  const array = (index, Type) => index === undefined ? null : view(gltf.accessors[index].bufferView, Type);
  const { attributes, indices } = gltf.meshes[0].primitives[0];
  return {
    positions: array(attributes.POSITION, Float32Array),
    normals: array(attributes.NORMAL, Float32Array),
    uvs: array(attributes.TEXCOORD_0, Float32Array),
    colours: array(attributes.COLOR_0, Uint16Array),
    indices: array(indices, Uint32Array),
    image: gltf.images && view(gltf.images[0].bufferView, Uint8Array),
    low: gltf.accessors[attributes.POSITION].min,
    high: gltf.accessors[attributes.POSITION].max,
  };
}

const facts = JSON.parse(new TextDecoder().decode(bytesOf("facts")));
const model = readModel(bytesOf("model"));
const canvas = element("view"), gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
const upright = (p) => [0, 3, 6].map((row) => dot(facts.turn.slice(row, row + 3), p));
const size = Math.hypot(...add(model.high, model.low, -1)) || 1;
const heading = upright(facts.forward || [0, 0, 1]);
const camera = {
  target: add(model.low, add(model.high, model.low, -1), 0.5),
  yaw: Math.atan2(-heading[0], -heading[2]),
  pitch: 0.6,
  distance: 0.85 * size,
};
let marks = [];

function axes() {
  const { yaw, pitch } = camera;
  const back = [Math.sin(yaw) * Math.cos(pitch), Math.sin(pitch), Math.cos(yaw) * Math.cos(pitch)];
  const right = [Math.cos(yaw), 0, -Math.sin(yaw)];
  return { right, up: cross(back, right), back, eye: add(camera.target, back, camera.distance) };
}
const focalPixels = () => FOCAL * Math.min(canvas.clientWidth, canvas.clientHeight) / 2;
const ceiling = () => model.low[1] + (model.high[1] - model.low[1]) * element("cut").value + 1e-4;

function showFacts() {
  document.title = element("title").textContent = facts.title || "gsdf";
  const extent = add(model.high, model.low, -1).map((x) => x.toFixed(2)).join(" × ");
  const figures = {
    "Size": `${extent} m`,
    "Triangles": model.indices?.length / 3 || undefined,
    "Voxel": facts.voxel && `${+(100 * facts.voxel).toPrecision(3)} cm`,
    "Frames": facts.frames,
    "Lost (red)": facts.lost,
    "Skipped": facts.skipped,
    "Poorly constrained": facts.weak,
    "Loops (green)": facts.loops?.length,
    "Keyframes": facts.keyframes,
  };
  const append = (parent, tag, textContent = "") =>
    parent.appendChild(Object.assign(document.createElement(tag), { textContent }));
  for (const [name, value] of Object.entries(figures)) {
    if (value === undefined) continue;
    const row = append(element("figures"), "div");
    append(row, "dt", name);
    append(row, "dd", value.toLocaleString("en"));
  }
  const warn = (text) => append(element("warnings"), "p", text);
  if (facts.doubts?.length)
    warn("Do not trust this result: tracking had to guess, or contradicts the map, at frames " +
         facts.doubts.map((run) => run.join("–")).join(", ") + ".");
  if (facts.lost) warn(`${facts.lost} frames were lost, and are not in the model.`);
  if (!gl) warn("This browser has no WebGL 2, so it cannot draw the model.");
  element("panel").open = innerWidth > 600 || element("warnings").children.length > 0;
}

const VERTEX_SHADER = `#version 300 es
  layout(location = 0) in vec3 position;
  layout(location = 1) in vec3 normal;
  layout(location = 2) in vec2 uv;
  layout(location = 3) in vec4 colour;
  uniform mat3 axes;
  uniform vec3 eye, lens;
  uniform float dotSize;
  out vec3 worldNormal, seenNormal, tint;
  out vec2 place;
  out float height;
  void main() {
    vec3 p = (position - eye) * axes;
    gl_Position = vec4(p.xy * lens.xy, -p.z - 2.0 * lens.z, -p.z);
    gl_PointSize = dotSize;
    worldNormal = normal;
    seenNormal = normal * axes;
    tint = pow(colour.rgb, vec3(1.0 / 2.2));
    place = uv;
    height = position.y;
  }`;
const FRAGMENT_SHADER = `#version 300 es
  precision highp float;
  uniform sampler2D image;
  uniform int mode;
  uniform float ceiling;
  in vec3 worldNormal, seenNormal, tint;
  in vec2 place;
  in float height;
  out vec4 result;
  void main() {
    if (height > ceiling) discard;
    if (mode == 4) {
      result = texture(image, place);
      if (result.a < 0.5) discard;
      return;
    }
    vec3 n = normalize(seenNormal);
    float light = 0.2 + 0.6 * max(dot(n, vec3(-0.37, 0.56, 0.74)), 0.0) + 0.17 * n.z;
    result = vec4(mode == 0 ? texture(image, place).rgb : mode == 1 ? light * vec3(1.0, 0.98, 0.93)
                : mode == 2 ? 0.5 + 0.5 * normalize(worldNormal) : tint, 1.0);
  }`;
const [TEXTURED, SHADED, TINTED, SLICE] = [0, 1, 3, 4];

function makeProgram() {
  const program = gl.createProgram();
  for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  return program;
}

function upload({ positions, normals, uvs, colours, indices }) {
  const shape = gl.createVertexArray();
  gl.bindVertexArray(shape);
  [[positions, 3], [normals, 3], [uvs, 2], [colours, 4]].forEach(([data, width], location) => {
    if (!data) return;
    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ARRAY_BUFFER, data, gl.STATIC_DRAW);
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, width, data === colours ? gl.UNSIGNED_SHORT : gl.FLOAT, data === colours, 0, 0);
  });
  if (indices) {
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, indices, gl.STATIC_DRAW);
  }
  return shape;
}

async function uploadTexture() {
  let image = new ImageData(1, 1);
  if (model.image) image = await createImageBitmap(new Blob([model.image], { type: "image/jpeg" }));
  const most = gl.getParameter(gl.MAX_TEXTURE_SIZE);
  if (Math.max(image.width, image.height) > most)
    image = await createImageBitmap(image, { resizeWidth: most, resizeHeight: most });
  gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
  gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB, gl.RGB, gl.UNSIGNED_BYTE, image);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
}

const overlay = (points) => ({ shape: upload({ positions: new Float32Array(points.flat()) }), count: points.length });

// Level slices of the distance field. A byte is 0 for unknown, 1 for solid, or a distance's root.
function makeSlices({ first, spacing, rise, reach, width, height, count, values }) {
  const bytes = decode(values), slider = element("slice"), texture = gl.createTexture();
  const layer = (index) => bytes.subarray(index * width * height, (index + 1) * width * height);
  const known = Array.from({ length: count }, (_, i) => layer(i).reduce((sum, v) => sum + (v > 1), 0));
  Object.assign(slider, { max: count - 1, value: known.indexOf(Math.max(...known)) });
  element("slicer").hidden = false;
  const farthest = reach * ((bytes.reduce((a, b) => Math.max(a, b), 3) - 2) / 253) ** 2;
  const colours = Array.from({ length: 256 }, (_, v) => {
    const share = Math.sqrt(reach / farthest) * (v - 2) / 253;
    return v < 2 ? [20, 20, 20, 255 * v] : [400 - 400 * share, 60 + 700 * share * (1 - share), 40 + 215 * share, 255];
  });
  const uvs = [[0, 0], [1, 0], [0, 1], [1, 1]];
  const corners = uvs.map(([u, v]) => add(add(first, facts.origin, -1), [u * width - 0.5, 0, 0.5 - v * height], spacing));
  const shape = upload({ positions: new Float32Array(corners.flat()), uvs: new Float32Array(uvs.flat()) });
  let shown = -1;
  return (uniform, eye) => {
    const index = +slider.value;
    gl.activeTexture(gl.TEXTURE1);
    gl.bindTexture(gl.TEXTURE_2D, texture);
    if (index !== shown) {
      const pixels = new Uint8ClampedArray(4 * width * height);
      layer(shown = index).forEach((v, i) => pixels.set(colours[v], 4 * i));
      gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, width, height, 0, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(pixels.buffer));
      gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
      gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAG_FILTER, gl.NEAREST);
      element("legend").textContent = `Red is at a surface, and blue is ${farthest.toFixed(2)} m from any.`;
    }
    gl.uniform1i(uniform("image"), 1);
    gl.uniform1i(uniform("mode"), SLICE);
    gl.uniform3fv(uniform("eye"), add(eye, [0, -index * rise, 0]));
    gl.disable(gl.CULL_FACE);
    gl.bindVertexArray(shape);
    gl.drawArrays(gl.TRIANGLE_STRIP, 0, 4);
    gl.uniform3fv(uniform("eye"), eye);
    gl.uniform1i(uniform("image"), 0);
  };
}

function makeScene() {
  const path = (facts.path || []).map((frame) => add(upright(frame), facts.origin, -1));
  return {
    program: makeProgram(),
    surface: upload(model),
    path: overlay(path),
    lost: overlay(path.filter((_, i) => !facts.path[i][3])),
    loops: overlay((facts.loops || []).flat().map((i) => path[i])),
    marks: overlay([]),
    drawSlice: facts.field && makeSlices(facts.field),
  };
}

function draw(scene) {
  const uniform = (name) => gl.getUniformLocation(scene.program, name);
  const { right, up, back, eye } = axes(), focal = 2 * focalPixels();
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  gl.viewport(0, 0, canvas.width, canvas.height);
  gl.clearColor(0.125, 0.137, 0.161, 1);
  gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
  gl.enable(gl.DEPTH_TEST);
  gl.enable(gl.CULL_FACE); // so that a room can be seen into through its near walls
  gl.uniformMatrix3fv(uniform("axes"), false, [...right, ...up, ...back]);
  gl.uniform3fv(uniform("eye"), eye);
  gl.uniform3f(uniform("lens"), focal / canvas.clientWidth, focal / canvas.clientHeight, camera.distance / 100);
  gl.uniform1f(uniform("ceiling"), ceiling());
  gl.uniform1f(uniform("dotSize"), 3 * devicePixelRatio);
  gl.uniform1i(uniform("mode"), +element("mode").value || (model.uvs ? TEXTURED : model.colours ? TINTED : SHADED));
  gl.bindVertexArray(scene.surface);
  if (model.indices) gl.drawElements(gl.TRIANGLES, model.indices.length, gl.UNSIGNED_INT, 0);
  else gl.drawArrays(gl.POINTS, 0, model.positions.length / 3);

  gl.uniform1f(uniform("ceiling"), 1e30);
  scene.drawSlice?.(uniform, eye);
  gl.uniform1i(uniform("mode"), TINTED);
  gl.uniform1f(uniform("dotSize"), 8 * devicePixelRatio);
  const drawOverlay = ({ shape, count }, colour, ...kinds) => {
    gl.bindVertexArray(shape);
    gl.vertexAttrib4f(3, ...colour, 1);
    if (count) kinds.forEach((kind) => gl.drawArrays(kind, 0, count));
  };
  if (element("path").checked) {
    drawOverlay(scene.path, [1, 0.55, 0], gl.LINE_STRIP);
    drawOverlay(scene.loops, [0.02, 0.8, 0.16], gl.LINES, gl.POINTS);
    drawOverlay(scene.lost, [1, 0.02, 0.02], gl.POINTS);
  }
  gl.disable(gl.DEPTH_TEST);
  drawOverlay(scene.marks, [0.2, 0.66, 1], gl.LINE_STRIP, gl.POINTS);
}

// The nearest visible surface point behind a pixel (Möller and Trumbore, 1997), or null.
function pick(x, y) {
  const { right, up, back, eye } = axes(), focal = focalPixels(), top = ceiling();
  const ray = add(add(back.map((v) => -v), right, (x - canvas.clientWidth / 2) / focal), up,
                  (canvas.clientHeight / 2 - y) / focal);
  const corner = (i) => [0, 1, 2].map((axis) => model.positions[3 * model.indices[i] + axis]);
  let nearest = Infinity;
  for (let i = 0; i < model.indices?.length; i += 3) {
    const a = corner(i), ab = add(corner(i + 1), a, -1), ac = add(corner(i + 2), a, -1);
    const p = cross(ray, ac), facing = dot(ab, p), offset = add(eye, a, -1), u = dot(offset, p) / facing;
    if (!(facing > 0 && u >= 0 && u <= 1)) continue;
    const q = cross(offset, ab), v = dot(ray, q) / facing, t = dot(ac, q) / facing;
    if (v >= 0 && u + v <= 1 && t > 0 && t < nearest && eye[1] + t * ray[1] <= top) nearest = t;
  }
  return nearest < Infinity ? add(eye, ray, nearest) : null;
}

function measure(scene, event) {
  const point = pick(event.offsetX, event.offsetY);
  marks = !point ? [] : marks.length === 1 ? [marks[0], point] : [point];
  scene.marks = overlay(marks);
  element("distance").textContent = marks.length === 2
    ? `${Math.hypot(...add(marks[0], marks[1], -1)).toFixed(3)} m` : marks.length ? "Click a second point." : "";
  element("help").hidden = marks.length > 0;
}

function zoom(factor) {
  camera.distance = Math.min(Math.max(camera.distance * factor, size / 500), 20 * size);
}

function move(dx, dy) {
  const { right, up } = axes(), metres = camera.distance / focalPixels();
  camera.target = add(add(camera.target, right, -dx * metres), up, dy * metres);
}

function listen(scene) {
  const fingers = new Map();
  let travelled = 0, waiting = false;
  const on = (target, type, act) => target.addEventListener(type, (event) => {
    if (act(event) === false || waiting) return;
    waiting = true;
    requestAnimationFrame(() => { waiting = false; draw(scene); });
  }, { passive: false });
  on(canvas, "pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    travelled = fingers.size ? Infinity : 0;
    fingers.set(event.pointerId, [event.clientX, event.clientY]);
  });
  on(canvas, "pointermove", (event) => {
    const last = fingers.get(event.pointerId), now = [event.clientX, event.clientY];
    if (!last) return false;
    const [dx, dy] = add(now, last, -1), other = [...fingers.values()].find((finger) => finger !== last);
    fingers.set(event.pointerId, now);
    travelled += Math.hypot(dx, dy);
    if (other) {
      zoom((Math.hypot(...add(last, other, -1)) + 1) / (Math.hypot(...add(now, other, -1)) + 1));
      move(dx / 2, dy / 2);
    } else if (event.buttons > 1 || event.shiftKey) {
      move(dx, dy);
    } else {
      camera.yaw -= dx / 200;
      camera.pitch = Math.min(Math.max(camera.pitch + dy / 200, -Math.PI / 2), Math.PI / 2);
    }
  });
  on(canvas, "pointerup", (event) => {
    if (fingers.delete(event.pointerId) && travelled < 5 && event.button === 0) measure(scene, event);
  });
  on(canvas, "pointercancel", (event) => fingers.delete(event.pointerId));
  on(canvas, "contextmenu", (event) => event.preventDefault());
  on(canvas, "wheel", (event) => {
    event.preventDefault();
    zoom(Math.exp(event.deltaY * (event.deltaMode ? 0.03 : 0.001)));
  });
  on(element("panel"), "input", () => {});
  on(window, "resize", () => {});
}

showFacts();
if (gl) uploadTexture().then(() => {
  const scene = makeScene();
  listen(scene);
  draw(scene);
  document.body.dataset.drawn = "yes";
});
