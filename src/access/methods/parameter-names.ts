import {
  parseExpressionAt,
  type Function as FunctionNode,
  type ObjectExpression,
  type Property,
} from 'acorn';

/** The names of a method's parameters, read from its source. A destructured one has none. */
export function parameterNames(method: object): (string | undefined)[] {
  const source = Function.prototype.toString.call(method);
  // A method's source is valid only inside an object; a wrapper's is an expression by itself.
  for (const wrapped of [`{${source}}`, `{f: ${source}}`]) {
    try {
      const object = parseExpressionAt(wrapped, 0, {
        ecmaVersion: 'latest',
        checkPrivateFields: false,
        allowImportExportEverywhere: true,
      }) as ObjectExpression;
      const { params } = (object.properties[0] as Property).value as FunctionNode;
      return params.map((param) => {
        const target = param.type === 'AssignmentPattern' ? param.left : param;
        return target.type === 'Identifier' ? target.name : undefined;
      });
    } catch {
      continue;
    }
  }
  return [];
}
