import { onTestFinished } from "vitest";

/** Makes `performance.now()` give the `now` of the result, which only the test moves. */
export function stopClock() {
  const clock = {
    now: 0,
    advance(milliseconds) {
      clock.now += milliseconds;
      return clock.now;
    },
  };
  const { now } = performance;
  performance.now = () => clock.now;
  onTestFinished(() => {
    performance.now = now;
  });
  return clock;
}
