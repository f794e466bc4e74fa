// An outline that is being edited. It may have thousands of corners, of which a few are handles.

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

class Outline {
  // Each stretch begins at a handle, and holds the corners up to the next.
  constructor(corners = [], handles = []) {
    const twice = [...corners, ...corners];
    this.stretches = handles.map((first, index) => twice.slice(first, handles[index + 1] ?? handles[0] + corners.length));
  }

  get corners() {
    return this.stretches.flat();
  }

  get handles() {
    return this.stretches.map(([handle]) => handle);
  }

  stretch(index) {
    return this.stretches.at(index % this.stretches.length);
  }

  // Returns what moves the handle. The shore on each side follows by less and less, up to the next handle, and keeps its
  // shape: a straight line in its place would cut across headlands.
  grab(index) {
    const [before, after, [next]] = [index - 1, index, index + 1].map((at) => [...this.stretch(at)]);
    const [[previous], [handle]] = [before, after];
    return (place) => {
      const follow = (anchor) => (corner) => {
        const along = (corner[0] - anchor[0]) * (handle[0] - anchor[0]) + (corner[1] - anchor[1]) * (handle[1] - anchor[1]);
        const share = Math.min(Math.max(along / distance(anchor, handle) ** 2 || 0, 0), 1);
        return corner.map((value, axis) => value + share * (place[axis] - handle[axis]));
      };
      this.stretches.splice(index - 1, 1, before.map(follow(previous)));
      this.stretches[index] = [place, ...after.slice(1).map(follow(next))];
    };
  }

  // The place half way along a stretch, and how many of its corners come before that.
  middle(index) {
    const path = [...this.stretch(index), this.stretch(index + 1)[0]];
    const lengths = path.slice(1).map((corner, at) => distance(path[at], corner));
    let left = lengths.reduce((sum, length) => sum + length) / 2;
    let at = 0;
    while (left > lengths[at]) left -= lengths[at++];
    return { place: path[at].map((value, axis) => value + (left / lengths[at] || 0) * (path[at + 1][axis] - value)), count: at + 1 };
  }

  split(index) {
    const { place, count } = this.middle(index);
    this.stretches.splice(index + 1, 0, [place, ...this.stretches[index].splice(count)]);
  }

  // A straight line then joins its neighbours.
  remove(index) {
    this.stretch(index - 1).length = 1;
    this.stretches.splice(index, 1);
  }
}
