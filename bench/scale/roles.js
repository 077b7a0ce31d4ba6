export const SERVER = new URL('./server.js', import.meta.url);
export const CLIENT = new URL('./client.js', import.meta.url);
