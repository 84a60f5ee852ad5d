import js from "@eslint/js"

export default [
  js.configs.recommended,
  {
    rules: {
      // tsc knows the browser's globals, and reports a name that is not defined.
      "no-undef": "off",
      "eqeqeq": "error",
      "prefer-const": "error",
      "max-len": ["error", 120],
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property, message: "Users' text must stay text.",
        })),
      ],
    },
  },
]
