type Fallback = ArrayBufferView | ArrayBuffer;
export = Fallback;
export as namespace BufferSource;
