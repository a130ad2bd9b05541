// A recorded image.

import { fill, h } from "../base/dom.js";

const SVG = "image/svg+xml";
const LONGEST_CANVAS_SIDE = 2048;

/** @param {string} mediaType */
export const isImage = (mediaType) =>
  mediaType === SVG || /^image\/(a?png|p?jpe?g|gif|webp|avif|bmp|x-icon|vnd\.microsoft\.icon)$/.test(mediaType);

/** An SVG that is opened from an <img> into a tab of its own may run script. Its pixels cannot. */
function pixelsOf(/** @type {HTMLImageElement} */ image) {
  const scale = Math.min(1, LONGEST_CANVAS_SIDE / Math.max(image.width, image.height));
  const [width, height] = [image.width, image.height].map((side) => Math.ceil(side * scale));
  const canvas = h("canvas", { width, height, role: "img", "aria-label": image.alt });
  canvas.getContext("2d")?.drawImage(image, 0, 0, width, height);
  return canvas;
}

/** @param {string} mediaType one that isImage() accepts @param {string} base64 */
export function imageView(mediaType, base64) {
  const figure = h("figure", "image");
  const load = () => {
    const caption = h("figcaption", "muted", `${image.naturalWidth} × ${image.naturalHeight}`);
    fill(figure, mediaType === SVG ? pixelsOf(image) : image, caption);
  };
  const error = () => fill(figure, h("figcaption", "muted", `These bytes are not a whole ${mediaType} image.`));
  const image = h("img", { alt: "The recorded image", load, error, src: `data:${mediaType};base64,${base64}` });
  return figure;
}
