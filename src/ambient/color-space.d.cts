type Fallback = "display-p3" | "srgb";
export = Fallback;
export as namespace PredefinedColorSpace;
