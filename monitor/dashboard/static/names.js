// Bed names as people type them. Any new name makes a new bed, and no monitor sends to a misspelt one.

const bare = (name) =>
  name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/(?<!\d)0+(?=\d)/g, "")
    .replace(/[^\p{L}\p{N}]/gu, "");

// The known name that differs only in capitals, punctuation or leading zeros, if there is one.
export const lookAlike = (name, known) => known.find((one) => one !== name && bare(one) === bare(name));
