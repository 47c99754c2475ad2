export type Fits<Value extends Place, Place> = [Value, Place];
/** Also catches an optional field that has gone, which `Fits` lets through. */
export type Grew<Old extends Today & Record<Exclude<keyof Old, keyof Today>, never>, Today> = [Old, Today];
