type Fallback = ((event: Event) => void) | { handleEvent(event: Event): void };
export = Fallback;
export as namespace EventListenerOrEventListenerObject;
