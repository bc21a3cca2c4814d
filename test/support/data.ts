/** The folder of public data sets, which are not part of the project. Tests that need it skip without it. */
export const dataFolder: string | undefined = process.env.WEIR_TEST_DATA || undefined;
