"use strict";
// Where every car and waiting rider is at a given time.

class Fleet {
  constructor(run) {
    this.run = run;
    this.legOrigin = new Int32Array(run.legLoad.length);
    this.legEnd = new Int32Array(run.legLoad.length);
    run.carStart.forEach((node, car) => {
      for (let leg = run.firstLeg[car]; leg < run.firstLeg[car + 1]; leg++) {
        this.legOrigin[leg] = node;
        for (let k = run.firstTurn[leg]; k < run.firstTurn[leg + 1]; k++) {
          node = run.edgeHead[run.firstEdge[node] + run.turn[k]];
        }
        this.legEnd[leg] = node;
      }
    });
    this.longestStay = run.asked.reduce((most, _, rider) => Math.max(most, this.stay(rider)), 0);
  }

  /** How long a rider stood at the kerb. */
  stay(rider) {
    return this.run.riderCar[rider] < 0 ? this.run.decided[rider] : this.run.wait[rider];
  }

  /** A leg's edges, each with the node it starts from. */
  edges(leg) {
    const { run } = this;
    const edges = [];
    let node = this.legOrigin[leg];
    for (let k = run.firstTurn[leg]; k < run.firstTurn[leg + 1]; k++) {
      const edge = run.firstEdge[node] + run.turn[k];
      edges.push([node, edge]);
      node = run.edgeHead[edge];
    }
    return edges;
  }

  /** The last leg that the car had begun by then; one before its first if none. */
  legAt(car, time) {
    const { firstLeg, legTimes } = this.run;
    return firstWhere(firstLeg[car], firstLeg[car + 1], (leg) => legTimes[2 * leg] > time) - 1;
  }

  car(car, time) {
    const { run } = this;
    const leg = this.legAt(car, time);
    const begun = leg >= run.firstLeg[car];
    const [start, end] = [run.legTimes[2 * leg], run.legTimes[2 * leg + 1]];
    if (begun && time < end) {
      const [x, y] = this.along(leg, (time - start) / (end - start));
      return { car, x, y, load: run.legLoad[leg], purpose: run.purposes[run.legPurpose[leg]], battery: run.legBattery[leg] };
    }
    const node = begun ? this.legEnd[leg] : run.carStart[car];
    const load = leg + 1 < run.firstLeg[car + 1] && begun ? Math.min(run.legLoad[leg], run.legLoad[leg + 1]) : 0;
    return { car, x: run.nodeX[node], y: run.nodeY[node], load, purpose: null };
  }

  along(leg, share) {
    const { run } = this;
    const edges = this.edges(leg);
    const [index, rest] = locate(edges.map(([, edge]) => run.edgeTime[edge]), share);
    const line = edgeLine(run, ...edges[index]);
    const lengths = line.slice(1).map(([x, y], k) => Math.hypot(x - line[k][0], y - line[k][1]));
    const [piece, part] = locate(lengths, rest);
    return line[piece].map((from, axis) => from + (line[piece + 1][axis] - from) * part);
  }

  /** The duties that a car is on. Charging and queuing may fall within a shift or outside one. */
  duties(car, time) {
    const { run } = this;
    const kinds = [];
    for (let k = run.firstDuty[car]; k < run.firstDuty[car + 1]; k++) {
      if (run.dutyStart[k] <= time && time <= run.dutyEnd[k]) kinds.push(run.duties[run.dutyKind[k]]);
    }
    return kinds;
  }

  cars(time) {
    const cars = [];
    for (let car = 0; car < this.run.carStart.length; car++) {
      const duties = this.duties(car, time);
      const duty = ["charge", "queue", "break"].find((kind) => duties.includes(kind));
      if (duties.length) cars.push({ ...this.car(car, time), duty, duties });
    }
    return cars;
  }

  waiting(time) {
    const { asked, origin, nodeX, nodeY } = this.run;
    const riders = [];
    let rider = firstWhere(0, asked.length, (k) => asked[k] >= time - this.longestStay);
    for (; rider < asked.length && asked[rider] <= time; rider++) {
      if (time < asked[rider] + this.stay(rider)) riders.push({ rider, x: nodeX[origin[rider]], y: nodeY[origin[rider]] });
    }
    return riders;
  }
}

/** Which of some consecutive lengths holds a share of their total, and how far into it. */
function locate(lengths, share) {
  let left = share * lengths.reduce((sum, length) => sum + length, 0);
  let index = 0;
  while (index < lengths.length - 1 && left > lengths[index]) left -= lengths[index++];
  return [index, Math.min(1, left / (lengths[index] || 1))];
}
