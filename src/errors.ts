/** A problem with what the user gave reski. Its message is one line that names the cause; fronts print no stack. */
export class ReskiError extends Error {
  override name = 'ReskiError';
}
