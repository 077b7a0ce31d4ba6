// Node takes about a millisecond to load each ES module, and `karnet` has over eighty. So after tsc, this joins them
// in dist/core.js. Each leaves a stub that re-exports it, so that the other entry points share that one copy.
import { isAbsolute, relative } from 'node:path';
import { build, rolldown } from 'rolldown';

const survey = await rolldown({ input: 'src/index.ts', platform: 'node', treeshake: false });
const sources = (await survey.generate()).output[0].moduleIds.filter((id) => isAbsolute(id));
const nameOf = (source) => relative('src', source).replaceAll('\\', '/').replace(/\.ts$/, '');

/** An `import` of a built-in module also loads its lazy members, such as `dns.promises`: a third of the load time. */
const skipLazyMembers = {
  name: 'skip-lazy-members',
  renderChunk: (code) =>
    code.replace(
      /^import (\{[^}]*\}|\w+) from ("node:[\w/]+");$/gm,
      (_, names, module) => `const ${names.replaceAll(' as ', ': ')} = process.getBuiltinModule(${module});`,
    ),
};

await build({
  input: Object.fromEntries(sources.map((source) => [nameOf(source), source])),
  platform: 'node',
  plugins: [skipLazyMembers],
  preserveEntrySignatures: 'strict',
  output: {
    dir: 'dist',
    chunkFileNames: '[name].js',
    codeSplitting: { groups: [{ name: 'core' }] },
    keepNames: true,
    minifyInternalExports: false,
  },
});
